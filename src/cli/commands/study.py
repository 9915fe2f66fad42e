"""Commands that write, check, run, report and export studies."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import studies
from cli.options import Overwrite, Workers
from cli.output import show, show_json, show_table
from cli.stopping import stoppable
from iqa.errors import InputError
from iqa.files import replacing
from studies.examples import example_files

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results and the report.")]

_EXAMPLES = ", ".join(example_files())
_MOST_ROWS = 60


def demo(
    out: Out = Path("iqa-demo"), workers: Workers = None, overwrite: Overwrite = False
) -> None:
    """Run the bundled study of denoising on a real head CT."""
    run(example_files()["head-ct"], out, workers, overwrite)


def init(
    example: Annotated[str, Argument(metavar="[EXAMPLE]", help=f"One of: {_EXAMPLES}.")] = "basic",
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")] = Path("study.toml"),
    overwrite: Overwrite = False,
) -> None:
    """Write a commented study file to start from."""
    text = studies.example_text(example)
    if out.exists() and not overwrite:
        message = "exists already. Choose another name with --out, or pass --overwrite."
        raise InputError(message, source=str(out))
    with replacing(out) as scratch:
        scratch.write_text(text, encoding="utf-8")
    show(f"Wrote {out}. Edit it, then try it with `iqa check` and run it with `iqa run`.")


def list_components(
    name: Annotated[
        str | None,
        Argument(metavar="[NAME]", help="A role, such as method, or a kind, such as bm3d."),
    ] = None,
    schema: Annotated[bool, Option("--schema", help="Print a study file's JSON Schema.")] = False,
) -> None:
    """List what a study can be made of, or the keys of one role or kind."""
    from studies.definition import catalogue

    if schema:
        show_json(catalogue.study_schema())
    elif name is None:
        rows = [(role, one.kind, one.summary()) for role, one in catalogue.find_components(None)]
        show_table(["role", "kind", "what it is"], rows)
        show(f"`iqa list KIND` gives its keys. Examples for `iqa init`: {_EXAMPLES}.")
    else:
        for role, one in catalogue.find_components(name):
            show(f"{role}: {one.kind}", style="bold")
            show(catalogue.description_of(one))
            keys = [(key.key, key.default, key.meaning) for key in catalogue.keys_of(one)]
            show_table(["key", "default", "meaning"], keys)


def check(
    study: StudyFile,
    preview: Annotated[
        Path | None,
        Option(
            metavar="PNG", show_default="STUDY.preview.png", help="Where to draw example cases."
        ),
    ] = None,
    workers: Workers = None,
) -> None:
    """Validate a study, draw a few of its cases, and estimate its time."""
    preview = preview or Path(f"{study.stem}.preview.png")
    with redirect_stdout(sys.stderr):
        checked = studies.check_study(study, preview=preview, workers=workers)
    show(f"{study} is valid.", style="bold")
    for line in checked.summary:
        show(line)
    show(f"Example cases: {preview}")
    show(f"Estimated time: about {_duration(checked.seconds)} on {checked.workers} worker(s).")


def run(
    study: StudyFile,
    out: Out,
    workers: Workers = None,
    overwrite: Overwrite = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    chunk: Annotated[
        int, Option(metavar="N", min=1, help="Blocks of cases that a worker gets at a time.")
    ] = 1,
) -> None:
    """Run a study, or go on with it, and write its tables and report."""
    with (
        stoppable(f"Finished work is kept in {out}. Run the same command again to resume."),
        redirect_stdout(sys.stderr),  # what the user's code prints is no result
    ):
        finished = studies.run_study(
            study, out, workers=workers, scheduler=scheduler, chunk=chunk, overwrite=overwrite
        )
    _show_run(finished, out)


def report(folder: Annotated[Path, Argument(metavar="DIR", help="A run's folder.")]) -> None:
    """Rebuild a run's tables and report from its stored scores."""
    from studies.results.folder import locked

    stored = studies.load_run(folder)
    with locked(folder):
        studies.write_report(stored, folder, progress=True)
    _show_run(stored, folder)


def simulate(
    study: StudyFile,
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the cases.")],
    format: Annotated[
        str, Option(metavar="npy|tif", help="Stacks of float64, or of float32 in TIFF.")
    ] = "npy",
    clean: Annotated[
        bool, Option("--clean", help="Also write the cases before blur and noise.")
    ] = False,
    extra: Annotated[
        int, Option(metavar="N", min=0, help="Further cases per class, to train a network on.")
    ] = 0,
) -> None:
    """Export a study's cases and their truth table, to process them elsewhere."""
    export = studies.export_cases(study, out, format=format, clean=clean, extra=extra)
    show(
        f"Wrote {export.cases:,} cases in {export.files:,} files to {out / 'cases'}; about "
        f"{export.size / 1e6:,.1f} MB in all."
    )
    show(f"{out / 'README.txt'} says how to bring them back into the study.")


def _show_run(run: "studies.Run", folder: Path) -> None:
    from studies.results.folder import REPORT
    from studies.results.tables import readable_tables

    for table in readable_tables(run):
        rows = table.rows
        cut = f" (the first {_MOST_ROWS} of {len(rows):,} rows)" if len(rows) > _MOST_ROWS else ""
        show(table.title + cut, style="bold")
        show_table(table.labels, rows[:_MOST_ROWS], right=table.figures)
    finding = run.finding
    show(finding.headline, style="bold")
    for detail in finding.details:
        show(f"- {detail}")
    for caution in finding.cautions:
        show(caution, style="yellow")
    show(finding.coverage, style="dim")
    print(f"\nReport: {folder / REPORT}")  # never wrapped, so that it can be copied


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} seconds"
