"""The command that measures how well an image was restored."""

import json
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import iqa
from cli.options import AsJson, Commands, Overwrite, as_pair
from cli.output import show, show_table, tell
from iqa.errors import InputError, in_source

if TYPE_CHECKING:
    from iqa.checks import Floats

_LABELS = {
    "psnr": "PSNR, dB",
    "ssim": "SSIM",
    "total_variation_error": "Normalised total-variation error",
    "error_mean_frequency": "Mean frequency of the error, cycles/pixel",
    "looks": "Equivalent looks in the region",
    "noisy_looks": "Equivalent looks in the region, before",
    "ratio_mean": "Mean of the ratio image",
    "ratio_looks": "Equivalent looks of the ratio image",
}


def measure(
    source: Annotated[str, Argument(metavar="RESTORED", help="An image file, folder or pattern.")],
    clean: Annotated[
        str | None, Option(metavar="IMAGE", help="The truth: for PSNR, SSIM, slopes and spectrum.")
    ] = None,
    noisy: Annotated[
        str | None, Option(metavar="IMAGE", help="The speckled original: for the ratio image.")
    ] = None,
    region: Annotated[
        str | None,
        Option(metavar="ROWS,COLS", help="A flat part, as 10-59,80-139 from 0: for the looks."),
    ] = None,
    intensity: Annotated[
        bool, Option("--intensity", help="The pixels are intensities, not amplitudes.")
    ] = False,
    value_range: Annotated[
        str | None,
        Option(
            "--range",
            metavar="LOW,HIGH",
            show_default="the clean image's",
            help="Black and white, for PSNR and SSIM.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the ratio image and the error spectrum.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Measure a restored image against the clean one, the speckled one, or a flat region."""
    from iqa.speckle import Form, has_ratio
    from studies.standalone.measure_folder import require_room_for_comparison, write_comparison

    if not (clean or noisy or region):
        raise InputError("nothing to measure against. Give --clean, --noisy or --region.")
    if value_range and not clean:
        raise InputError("needs --clean. Add it.", source="--range")
    if out:
        require_room_for_comparison(out, overwrite=overwrite)
    restored = _read_grey(source)
    form: Form = "intensity" if intensity else "amplitude"
    summary: dict[str, Any] = {}
    spectrum = ratio = None
    if clean:
        truth = _read_grey(clean)
        with in_source(clean):
            spectrum = iqa.error_spectrum(truth, restored)
            summary |= _fidelity(truth, restored, as_pair(value_range, "--range"))
        if spectrum.share.any():
            summary["error_mean_frequency"] = spectrum.mean_frequency
    if noisy:
        speckled = _read_grey(noisy)
        with in_source("--noisy"):
            ratio = iqa.ratio_image(speckled, restored)
            if not (defined := ratio[has_ratio(speckled, restored)]).size:
                raise InputError("one of the images is all zero, so there is no ratio.")
            summary["ratio_mean"] = float(defined.mean())
            summary["ratio_looks"] = iqa.equivalent_looks(defined[None], form=form)
    if region:
        with in_source("--region"):
            rows, cols = _spans(region, restored.shape[-2:])
            summary["looks"] = iqa.equivalent_looks(restored[..., rows, cols], form=form)
            if noisy:
                summary["noisy_looks"] = iqa.equivalent_looks(speckled[..., rows, cols], form=form)
        summary["region"] = region
    if noisy or region:
        summary["form"] = form

    finite = {key: None if value == math.inf else value for key, value in summary.items()}
    text = json.dumps(finite, indent=2, allow_nan=False)
    if out:
        names = write_comparison(out, text, spectrum=spectrum, ratio=ratio)
        tell(f"Wrote {', '.join(names)} to {out}.")
    if as_json:
        print(text)
    else:
        _show(summary)


def _read_grey(source: str) -> "Floats":
    from iqa.checks import as_images

    image = iqa.read_image(source)
    with in_source(source):
        if image.colour:
            raise InputError("is in colour. Give a grey image.")
        return as_images(image.pixels)


def _fidelity(truth: "Floats", image: "Floats", span: tuple[float, float] | None) -> dict[str, Any]:
    low, high = span or (float(truth.min()), float(truth.max()))
    if not span and low == high:
        raise InputError("is constant, so it sets no range for PSNR. Give one, as --range 0,255.")
    if not 0 < high - low < math.inf:
        message = f"{low:g} to {high:g} is no range. Give black and then white, as 0,255."
        raise InputError(message, source="--range")
    found = {
        "range": [low, high],
        "psnr": iqa.psnr(truth, image, data_range=high - low),
        "ssim": iqa.ssim(truth - low, image - low, data_range=high - low),
    }
    if (truth != truth[..., :1, :1]).any():
        found["total_variation_error"] = iqa.total_variation_error(truth, image)
    return found


def _spans(text: str, shape: tuple[int, ...]) -> tuple[slice, slice]:
    if not (
        match := re.fullmatch(r"(\d{1,9})-(\d{1,9}),(\d{1,9})-(\d{1,9})", text.replace(" ", ""))
    ):
        raise InputError(f"{text!r} is not a region. Give rows and columns, as 10-59,80-139.")
    top, bottom, left, right = map(int, match.groups())
    if not (top <= bottom < shape[0] and left <= right < shape[1]):
        raise InputError(
            f"{text} is not within the image. Give first-last inside "
            f"0-{shape[0] - 1},0-{shape[1] - 1}."
        )
    return slice(top, bottom + 1), slice(left, right + 1)


def _show(summary: dict[str, Any]) -> None:
    rows = [[label, f"{summary[key]:#.4g}"] for key, label in _LABELS.items() if key in summary]
    show_table(["Measure"], rows, right=["Value"])
    if "range" in summary:
        show("PSNR and SSIM are for a range of {:g} to {:g} (--range).".format(*summary["range"]))
    if summary.get("form") == "amplitude":
        show("Pixels were taken for amplitudes. If they are intensities, add --intensity.")


COMMANDS: Commands = {"measure": measure}
