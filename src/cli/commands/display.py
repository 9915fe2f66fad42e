"""The command that judges a display."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from cli.options import AsJson, Overwrite, given
from cli.output import show, show_json, show_table, tell
from iqa.errors import InputError, warn

if TYPE_CHECKING:
    from observers.display.base import Display
    from observers.display.conformance import DisplayProfile

_TABLES = "Photometer tables"
_AMBIENT_QUESTION = (
    "does not say whether its readings include ambient light. Pass --includes-ambient if they "
    "were taken from a distance in the lit room, or --excludes-ambient if on the glass or in the "
    "dark."
)


def _table_option(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=meaning, rich_help_panel=_TABLES)


def display(
    described: Annotated[
        str,
        Argument(
            metavar="D",
            help="A photometer table, a DCMTK characteristic file, or a display such as "
            "gsdf:min=0.5,max=500,ambient=0.1. Other kinds: gamma, srgb, measured.",
        ),
    ],
    ambient: Annotated[
        float | None, Option(metavar="CD/M2", help="Room light reflected by the screen.")
    ] = None,
    use: Annotated[
        str | None, Option("--use", metavar="USE", help="diagnostic (the default) or other.")
    ] = None,
    includes_ambient: Annotated[
        bool | None,
        Option(
            "--includes-ambient/--excludes-ambient",
            help="Whether the readings include reflected room light.",
            show_default=False,
            rich_help_panel=_TABLES,
        ),
    ] = None,
    column: Annotated[str | None, _table_option("TITLE", "The column of luminances.")] = None,
    sheet: Annotated[str | None, _table_option("NAME", "In a workbook of several.")] = None,
    decimal: Annotated[str | None, _table_option("MARK", "'.' or ',', if in doubt.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the plots and the calibration table.")
    ] = None,
    overwrite: Overwrite = False,
    check: Annotated[bool, Option("--check", help="Exit with 1 if it does not conform.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print the curve: ddl, luminance.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show a display's luminance curve, and whether it conforms to the DICOM standard."""
    from studies.standalone.display_folder import curve_csv, display_summary, write_display

    if as_csv and as_json:
        raise InputError("--csv and --json both print the result. Keep one, or use --out.")
    reading = given(column=column, sheet=sheet, decimal=decimal)
    viewing = given(ambient=ambient, use=use, includes_ambient=includes_ambient)
    monitor = _build(described, reading | viewing)
    summary = display_summary(monitor)
    for caution in summary["cautions"]:
        warn(caution)
    if out:
        write_display(out, monitor, summary, overwrite=overwrite)
        tell(f"Wrote the curve, the calibration table and the plots to {out}.")
    if as_json:
        show_json(summary)
    elif as_csv:
        print(curve_csv(monitor), end="")
        for reason in summary["reasons"] if check else []:
            tell(reason, style="red")
    else:
        _show_profile(monitor.profile())
    if check and not summary["conforms"]:
        raise Exit(1)


def _build(described: str, options: dict[str, Any]) -> "Display":
    """A display from a file or a description, and from options that stand for its keys."""
    from studies.definition.families import DISPLAYS
    from studies.inputs.display import MeasuredFileDisplay

    named = re.fullmatch(r"([a-z_-]{2,40})(:.*)?", described.strip().lower())
    is_file = not named or (
        named[1] not in DISPLAYS.members and not named[2] and Path(described).is_file()
    )
    monitor = MeasuredFileDisplay(path=described) if is_file else DISPLAYS.build(described)
    for key in options:
        option = f"--{key.replace('_', '-')}"
        if key in monitor.model_fields_set:
            raise InputError(f"{key} is set in the display too. Keep one.", source=option)
        if key not in monitor.file_keys():
            raise InputError("applies only to a table of readings. Leave it out.", source=option)
    settings = monitor.given() | options
    if "ambient" in options and settings.get("includes_ambient"):
        settings.setdefault("measured_ambient", options["ambient"])
    try:
        monitor = type(monitor)(**settings)
        return monitor.loaded(Path()) if isinstance(monitor, MeasuredFileDisplay) else monitor
    except InputError as error:
        key = str(error.key[0]) if error.key else ""
        if is_file and key == "includes_ambient" and key not in options:
            raise InputError(_AMBIENT_QUESTION, source=described) from None
        key = "ambient" if is_file and key == "measured_ambient" else key
        if key in options:
            raise InputError(error.message, source=f"--{key.replace('_', '-')}") from None
        if is_file and key == "path":
            raise InputError(error.message) from None
        raise


def _show_profile(profile: "DisplayProfile") -> None:
    response, limits = profile.response, profile.limits
    show(f"{profile.description[0].upper()}{profile.description[1:]}.\n")
    errors = ["", *(f"{round(100 * error, 1) + 0:+.1f} %" for error in response.error)]
    steps = ["", *(f"{jnds:.2f}" for jnds in response.jnds_per_level)]
    levels = [f"{level:g}" for level in response.levels]
    rows = zip(levels, map("{:.3f}".format, response.luminance), steps, errors, strict=True)
    show_table([], rows, right=["Level", "cd/m²", "JNDs per level", "Contrast error"])

    def ratio(value: float | None) -> str:
        if value is None:
            return "unknown" if profile.ambient is None and profile.black else "infinite"
        return f"{value:.4g}"

    figures = [
        [
            "Largest contrast error",
            f"{100 * profile.contrast_error:.1f} %",
            f"at most {100 * limits.contrast_error:g} %",
        ],
        ["Luminance ratio", ratio(profile.luminance_ratio), f"at least {limits.luminance_ratio:g}"],
        ["Ambient ratio", ratio(profile.ambient_ratio), f"at most {limits.ambient_ratio:.3g}"],
        ["JNDs from black to white", f"{profile.jnds:.1f}", ""],
        ["JNDs per input level", f"{profile.smallest_step:.2f} to {profile.largest_step:.2f}", ""],
        ["Distinct levels", f"{profile.distinct_levels:,} of {profile.ddl[-1] + 1:,}", ""],
    ]
    show_table([""], figures, right=["Found", "Limit"])
    verdict = "Conforms" if profile.conforms else "Does not conform"
    show(f"{verdict} for {limits.use} use.", style=f"bold {'green' if profile.conforms else 'red'}")
    for remark in profile.reasons:
        show(f"- {remark}")
    for remark in profile.advice:
        show(f"Note: {remark}")
