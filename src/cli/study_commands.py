"""Commands that write, check, run and report studies."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import studies
from cli.options import Commands, Out, Overwrite, StudyFile, Workers
from cli.output import duration, show, show_run, show_table
from cli.stopping import stoppable
from iqa.errors import InputError
from iqa.files import replacing
from studies.examples import example_files

_EXAMPLES = ", ".join(example_files())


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
        print(json.dumps(catalogue.study_schema(), indent=2))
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
    show(f"Estimated time: about {duration(checked.seconds)} on {checked.workers} worker(s).")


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
    show_run(finished, out)


def report(folder: Annotated[Path, Argument(metavar="DIR", help="A run's folder.")]) -> None:
    """Rebuild a run's tables and report from its stored scores."""
    from studies.results.folder import locked

    stored = studies.load_run(folder)
    with locked(folder):
        studies.write_report(stored, folder, progress=True)
    show_run(stored, folder)


COMMANDS: Commands = {
    "demo": demo,
    "init": init,
    "list": list_components,
    "check": check,
    "run": run,
    "report": report,
}
