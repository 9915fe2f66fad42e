"""Commands that analyse readers' ratings, and size a study."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from cli.options import AsJson, Commands, Overwrite, Workers
from cli.output import show, show_table
from cli.stopping import stoppable
from iqa.errors import InputError

if TYPE_CHECKING:
    from studies.results.tables import Table


def _table_option(*names: str, **settings: Any) -> Any:
    return Option(*names, rich_help_panel="Reading the table", show_default=False, **settings)


def _column(role: str) -> Any:
    return _table_option(metavar="COLUMN", help=f"The column that gives the {role}.")


_FACTORS = "readers|treatments"
Reader = Annotated[str | None, _column("reader")]
Treatment = Annotated[str | None, _column("treatment")]
Case = Annotated[str | None, _column("case; a+b joins two columns")]
Patient = Annotated[str | None, _column("patient, where one has several cases")]
Truth = Annotated[str | None, _column("truth")]
Rating = Annotated[list[str] | None, _column("rating, or several: a,b,c")]
TruthFile = Annotated[
    Path | None, _table_option(metavar="FILE", help="A table of each case's truth.")
]
Present = Annotated[
    str | None, _table_option(metavar="VALUE", help="The truth that means present, if unusual.")
]
Wide = Annotated[
    str | None, _table_option(metavar=_FACTORS, help="What several columns of ratings are.")
]
Files = Annotated[
    str | None, _table_option(metavar=_FACTORS, help="Take each file or sheet as one of these.")
]
Sheet = Annotated[
    list[str] | None, _table_option(metavar="NAME", help="A sheet to read; may be repeated.")
]
Decimal = Annotated[
    str | None, _table_option(metavar="MARK", help="The decimal mark, if it is in doubt.")
]
SkipMissing = Annotated[
    bool, _table_option("--skip-missing", help="Take an empty rating as a case not read.")
]
Level = Annotated[float, Option(metavar="SHARE", help="The confidence of two-sided intervals.")]
Reference = Annotated[
    str | None, Option(metavar="NAME", help="Compare each other treatment (a) with this (b).")
]
Margin = Annotated[
    float | None, Option(metavar="AUC", help="The loss up to which a is no worse than b.")
]
_LAYOUT = (
    *("reader", "treatment", "case", "patient", "truth", "rating", "truth_file", "present_value"),
    *("wide", "files", "sheet", "decimal", "skip_missing"),
)


def roc(
    context: Context,
    ratings: Annotated[
        list[Path], Argument(metavar="RATINGS...", help="CSV, TSV, xlsx or iMRMC files.")
    ],
    variance: Annotated[
        str | None,
        Option(
            metavar="KIND",
            show_default="delong for one reader, else jackknife",
            help="jackknife, delong, unbiased, gallas or gallas-mle.",
        ),
    ] = None,
    fixed: Annotated[
        str | None,
        Option(metavar="readers|cases", help="What the conclusion need not generalise over."),
    ] = None,
    reference: Reference = None,
    margin: Margin = None,
    cutoff: Annotated[
        float | None,
        Option(metavar="RATING", help="Add sensitivity and specificity; this or more is present."),
    ] = None,
    level: Level = 0.95,
    interval: Annotated[
        str | None,
        Option(
            metavar="logit|wald",
            show_default="logit for one reader, else wald",
            help="The scale of an AUC's interval.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the ROC curves, as PNG, SVG or PDF.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the tables and the plot to this folder.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    reader: Reader = None,
    treatment: Treatment = None,
    case: Case = None,
    patient: Patient = None,
    truth: Truth = None,
    rating: Rating = None,
    truth_file: TruthFile = None,
    present_value: Present = None,
    wide: Wide = None,
    files: Files = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    skip_missing: SkipMissing = False,
) -> None:
    """AUCs and their differences from ratings, for one reader or many."""
    from iqa.roc.analysis import analyse_ratings
    from iqa.tables.ratings import read_ratings
    from studies.standalone import reader_results

    settings = ("variance", "fixed", "reference", "margin", "cutoff", "level", "interval")
    read = read_ratings(ratings, **_given(context, _LAYOUT))
    analysis = analyse_ratings(read, **_given(context, settings))
    if plot:
        from studies.report.reader_plots import write_roc_plot

        reader_results.require_new(plot, overwrite=overwrite)
        write_roc_plot(read, plot)
    if out:
        reader_results.write_analysis(analysis, out, overwrite=overwrite)
    if as_json:
        print(json.dumps(analysis.to_dict(), indent=2, allow_nan=False))
        return
    show("\n".join(reader_results.describe_analysis(analysis)) + "\n")
    for table in reader_results.analysis_tables(analysis):
        _show_titled(table)
    for finding in reader_results.state_findings(analysis):
        show(finding, style="bold")


def plan(
    context: Context,
    pilot: Annotated[
        list[Path],
        Argument(metavar="STUDY|RATINGS...", help="A study's .toml file, or a pilot's ratings."),
    ],
    difference: Annotated[
        float, Option(metavar="AUC", help="The true difference in AUC that is to be shown.")
    ],
    power: Annotated[float, Option(metavar="SHARE", help="The chance of showing it.")] = 0.8,
    level: Level = 0.95,
    margin: Margin = None,
    readers: Annotated[
        list[int] | None, Option(metavar="N", help="Plan for so many readers; may be repeated.")
    ] = None,
    fixed_readers: Annotated[
        bool, Option("--fixed-readers", help="Plan for the pilot's readers only.")
    ] = False,
    reference: Reference = None,
    pilot_cases: Annotated[
        int | None,
        Option(metavar="N", show_default="1000", help="Test cases per class in a study's pilot."),
    ] = None,
    workers: Workers = None,
    as_json: AsJson = False,
    reader: Reader = None,
    treatment: Treatment = None,
    case: Case = None,
    patient: Patient = None,
    truth: Truth = None,
    rating: Rating = None,
    truth_file: TruthFile = None,
    present_value: Present = None,
    wide: Wide = None,
    files: Files = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    skip_missing: SkipMissing = False,
) -> None:
    """The cases, and readers, needed to show a difference in AUC."""
    from iqa.tables.ratings import read_ratings
    from studies.running.sizing import is_study_file, size_study
    from studies.standalone.reader_results import sizing_table

    layout, is_study = _given(context, _LAYOUT), any(map(is_study_file, pilot))
    if is_study and (layout or len(pilot) > 1):
        raise InputError("give a study file alone, without ratings or options for reading them.")
    settings = ("difference", "power", "level", "margin", "readers", "fixed_readers", "reference")
    with stoppable("Nothing was written."), redirect_stdout(sys.stderr):
        sizing = size_study(
            pilot[0] if is_study else read_ratings(pilot, **layout),
            **_given(context, (*settings, "pilot_cases", "workers")),
        )
    if as_json:
        print(json.dumps(sizing.to_dict(), indent=2, allow_nan=False))
        return
    _show_titled(sizing_table(sizing))
    show("\n".join(sizing.notes), style="dim")


def _given(context: Context, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the options that have a value. They are named as the library's arguments are."""
    values = {name: context.params[name] for name in names}
    return {k: v for k, v in values.items() if v is not None and v is not False and v != ()}


def _show_titled(table: "Table") -> None:
    show(table.title, style="bold")
    show_table(table.labels, table.rows, right=table.figures)


COMMANDS: Commands = {"roc": roc, "plan": plan}
