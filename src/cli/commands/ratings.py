"""Commands that analyse readers' ratings, and size a study."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import studies
from cli.options import AsJson, Overwrite, Workers, given, require_new
from cli.output import show, show_json, show_table
from cli.stopping import stoppable
from cli.table_options import with_table_options
from iqa.errors import InputError

if TYPE_CHECKING:
    from studies.results.tables import Table


Level = Annotated[float, Option(metavar="SHARE", help="The confidence of two-sided intervals.")]
Reference = Annotated[
    str | None, Option(metavar="NAME", help="Compare each other treatment (a) with this (b).")
]
Margin = Annotated[
    float | None, Option(metavar="AUC", help="The loss up to which a is no worse than b.")
]


@with_table_options
def roc(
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
    **layout: Any,
) -> None:
    """AUCs and their differences from ratings, for one reader or many."""
    from iqa.roc.analysis import analyse_ratings
    from iqa.tables.ratings import read_ratings
    from studies.standalone import reader_results
    from studies.standalone.reader_folder import READER_FILES, write_analysis

    if plot:
        require_new(plot, overwrite=overwrite)
    if out:
        READER_FILES.require_room(out, overwrite=overwrite)
    analysis = analyse_ratings(
        read_ratings(ratings, **given(**layout)),
        reference=reference,
        margin=margin,
        cutoff=cutoff,
        level=level,
        **given(variance=variance, fixed=fixed, interval=interval),
    )
    if plot:
        studies.write_roc_plot(analysis.ratings, plot)
    if out:
        write_analysis(out, analysis)
    if as_json:
        show_json(analysis.to_dict())
        return
    show("\n".join(reader_results.describe_analysis(analysis)) + "\n")
    for table in reader_results.analysis_tables(analysis):
        _show_titled(table)
    for finding in reader_results.state_findings(analysis):
        show(finding, style="bold")


@with_table_options
def plan(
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
    **layout: Any,
) -> None:
    """The cases, and readers, needed to show a difference in AUC."""
    from iqa.tables.ratings import read_ratings
    from studies.running.sizing import is_study_file
    from studies.standalone.reader_results import sizing_table

    layout, is_study = given(**layout), any(map(is_study_file, pilot))
    if is_study and (layout or len(pilot) > 1):
        raise InputError("give a study file alone, without ratings or options for reading them.")
    with stoppable("Nothing was written."), redirect_stdout(sys.stderr):
        sizing = studies.size_study(
            pilot[0] if is_study else read_ratings(pilot, **layout),
            difference=difference,
            power=power,
            level=level,
            margin=margin,
            readers=readers,
            fixed_readers=fixed_readers,
            reference=reference,
            pilot_cases=pilot_cases,
            workers=workers,
        )
    if as_json:
        show_json(sizing.to_dict())
        return
    _show_titled(sizing_table(sizing))
    show("\n".join(sizing.notes), style="dim")


def _show_titled(table: "Table") -> None:
    show(table.title, style="bold")
    show_table(table.labels, table.rows, right=table.figures)
