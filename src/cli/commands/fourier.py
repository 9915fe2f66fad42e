"""The command that measures noise spectra and resolution."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

from cli.options import AsJson, Overwrite, PixelSize, given
from cli.output import show, show_json, show_table, tell
from iqa.errors import InputError, IqaWarning, in_source

_UNITS = {"length": "mm", "frequency": "cycles/mm", "nps": "value^2 mm^2"}
_OPTIONS = {
    "centers": "--nps-center",
    "peak": "--eye-peak",
    "exponent": "--eye-exponent",
    "pixel_size": "--pixel-size",
}
_NPS, _TTF, _TASK = "Noise power spectrum", "Task transfer function", "Detectability"


def _option(panel: str, metavar: str, meaning: str, default: str | bool = False) -> Any:
    return Option(metavar=metavar, help=meaning, show_default=default, rich_help_panel=panel)


def fourier(
    nps: Annotated[str | None, _option(_NPS, "IMAGES", "A file, folder or pattern.")] = None,
    nps_center: Annotated[
        list[str] | None,
        _option(_NPS, "ROW,COL", "A uniform region's centre, from 0. Repeatable.", "the middle"),
    ] = None,
    size: Annotated[
        str | None, _option(_NPS, "LENGTH", 'A region\'s side: pixels, or "30 mm".', "64")
    ] = None,
    detrend: Annotated[
        str | None, _option(_NPS, "HOW", "quadratic, plane, mean or repeats.", "quadratic")
    ] = None,
    nps_slices: Annotated[str | None, _option(_NPS, "FIRST-LAST", "From 0.", "all")] = None,
    ttf: Annotated[str | None, _option(_TTF, "IMAGES", "Images of a round insert.")] = None,
    center: Annotated[str | None, _option(_TTF, "ROW,COL", "Roughly its centre, from 0.")] = None,
    diameter: Annotated[
        str | None, _option(_TTF, "LENGTH", 'Roughly its diameter: pixels, or "25 mm".')
    ] = None,
    ttf_slices: Annotated[str | None, _option(_TTF, "FIRST-LAST", "From 0.", "all")] = None,
    task: Annotated[
        list[str] | None,
        _option(_TASK, "T", "disc:diameter=5mm,contrast=10 or gaussian:sigma=... Repeatable."),
    ] = None,
    distance: Annotated[float | None, _option(_TASK, "MM", "From eye to screen.", "500")] = None,
    pitch: Annotated[
        float | None, _option(_TASK, "MM", "An image pixel's size on the screen.", "0.25")
    ] = None,
    eye_peak: Annotated[float | None, _option(_TASK, "F", "In cycles/degree.", "4")] = None,
    eye_exponent: Annotated[float | None, _option(_TASK, "N", "Of frequency.", "1.3")] = None,
    pixel_size: PixelSize = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="For curves and plots.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Measure the noise power spectrum, the task transfer function, and d′ from the two."""
    from iqa.fourier.detectability import fourier_detectability
    from iqa.fourier.eye import EyeFilter
    from iqa.fourier.noise import Detrend, noise_power_spectrum
    from iqa.fourier.tasks import TASKS
    from iqa.fourier.transfer import task_transfer_function
    from studies.standalone.fourier_folder import FOURIER_FILES, write_fourier
    from studies.standalone.fourier_scan import FourierScan

    if not nps and not ttf:
        raise InputError("nothing to measure. Give --nps IMAGES, --ttf IMAGES, or both.")
    _need("--nps", nps, nps_center=nps_center, size=size, detrend=detrend)
    _need("--nps", nps, nps_slices=nps_slices, task=task)
    _need("--ttf", ttf, center=center, diameter=diameter, ttf_slices=ttf_slices, task=task)
    _need("--center", center, ttf=ttf)
    _need("--diameter", diameter, ttf=ttf)
    _need(
        "--task", task, distance=distance, pitch=pitch, eye_peak=eye_peak, eye_exponent=eye_exponent
    )
    with in_source("--task"):
        tasks = [TASKS.build(text) for text in task or []]
    with _naming_options():
        eye = EyeFilter(
            **given(distance=distance, pitch=pitch, peak=eye_peak, exponent=eye_exponent)
        )
    if out:
        FOURIER_FILES.require_room(out, overwrite=overwrite)

    noise = transfer = None
    summary: dict[str, Any] = {"units": _UNITS, "nps": None, "ttf": None}
    with _keeping_warnings() as summary["cautions"]:
        if nps:
            centers = [_place(text, "--nps-center") for text in nps_center] if nps_center else None
            scan = FourierScan(nps, _span(nps_slices, "--nps-slices"), pixel_size)
            with _naming_options(nps):
                spectrum = noise_power_spectrum(
                    scan.slices(),
                    pixel_size=scan.pixel_size,
                    centers=cast(list[tuple[int, int]] | None, centers),
                    size=size,
                    detrend=cast(Detrend, (detrend or "quadratic").lower()),
                )
            noise, summary["nps"] = (spectrum, scan.mean), spectrum.to_dict() | scan.to_dict()
        if ttf and center and diameter:
            place = _place(center, "--center")
            scan = FourierScan(ttf, _span(ttf_slices, "--ttf-slices"), pixel_size)
            with _naming_options(ttf):
                function = task_transfer_function(
                    scan.slices(), pixel_size=scan.pixel_size, center=place, diameter=diameter
                )
            transfer, rough = (function, scan.mean), {"center": place, "diameter": diameter}
            summary["ttf"] = function.to_dict() | scan.to_dict() | {"given": rough}
        with in_source("--task"):
            found = [
                fourier_detectability(spectrum, function, each, eye=filtered)
                for each in tasks
                for filtered in (None, eye)
            ]
    summary["detectability"] = [each.to_dict() for each in found]

    if out:
        write_fourier(out, summary, noise=noise, transfer=transfer)
        tell(f"Wrote the curves and plots to {out}.")
    if as_json:
        show_json(summary)
        return
    if noise:
        _show_noise(summary["nps"])
    if transfer:
        _show_transfer(summary["ttf"])
    if found:
        rows = [
            [each.task.describe(), each.observer.upper(), f"{each.dprime:.3f}", f"{each.auc:.4f}"]
            for each in found
        ]
        show_table(["Task", "Observer"], rows, right=["d′", "AUC"])
        show(f"NPWE has {eye.describe()}, and no internal noise.")


def _need(option: str, value: object, /, **dependents: object) -> None:
    """Refuse options that would do nothing without another."""
    if not value and (names := list(given(**dependents))):
        raise InputError(f"needs {option}. Add it.", source=f"--{names[0].replace('_', '-')}")


def _place(text: str, option: str) -> tuple[float, float]:
    if match := re.fullmatch(r"\s*(-?\d+\.?\d*)\s*,\s*(-?\d+\.?\d*)\s*", text):
        return float(match[1]), float(match[2])
    raise InputError(f"{text!r} is not a place. Give row,column, as 94,160.", source=option)


def _span(text: str | None, option: str) -> tuple[int, int] | None:
    if text is None:
        return None
    if match := re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", text):
        return int(match[1]), int(match[2] or match[1])
    raise InputError(f"{text!r} is not a range. Give first-last, as 0-9.", source=option)


@contextmanager
def _naming_options(source: str = "") -> Iterator[None]:
    """Place input errors in the images, and call the library's arguments by their options."""
    try:
        yield
    except InputError as error:
        if not error.source:
            error.key = tuple(_OPTIONS.get(str(key), f"--{key}") for key in error.key[:1])
            error.source = source
        raise


@contextmanager
def _keeping_warnings() -> Iterator[list[str]]:
    """Show each warning once, and list it, so that it stays with the figures that it concerns."""
    kept: list[str] = []
    shown = warnings.showwarning

    def keep(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in kept:
            kept.append(str(message))
            shown(message, *details, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", IqaWarning)
        warnings.showwarning = keep
        yield kept


def _show_noise(noise: Mapping[str, Any]) -> None:
    places = "; ".join(f"{row},{col}" for row, col in noise["centers"])
    rows = [
        ["Standard deviation", f"{noise['std']:.4g}"],
        ["Peak frequency", _frequency(noise["peak_frequency"])],
        ["Mean frequency", _frequency(noise["mean_frequency"])],
        ["Regions", f"{noise['size_pixels']} pixels square, at {places}"],
        ["Detrending", noise["detrend"]],
    ]
    show_table([_NPS, ""], rows + _scan_rows(noise))


def _show_transfer(transfer: Mapping[str, Any]) -> None:
    row, col = transfer["center"]
    rows = [
        ["f50", _frequency(transfer["f50"])],
        ["f10", _frequency(transfer["f10"])],
        ["Contrast", f"{transfer['contrast']:.4g}"],
        ["CNR of the slices' mean", f"{transfer['cnr']:,.1f}" if transfer["cnr"] else "no noise"],
        ["Insert found", f"{transfer['diameter_mm']:.4g} mm across, at {row:.2f},{col:.2f}"],
    ]
    show_table([_TTF, ""], rows + _scan_rows(transfer))


def _frequency(value: float | None) -> str:
    return "not reached" if value is None else f"{value:.3g} cycles/mm"


def _scan_rows(scan: Mapping[str, Any]) -> list[list[str]]:
    return [
        ["Slices", "{} to {} of {}".format(*scan["slices"], scan["source"])],
        ["Pixel size", f"{scan['pixel_size']:g} mm, from the {scan['pixel_size_from']}"],
    ]
