"""Every measure of a restored image's file that the other files at hand allow."""

import math
import re
from dataclasses import dataclass
from typing import Any

from iqa.checks import Floats, Shape, as_images
from iqa.detail import ErrorSpectrum, error_spectrum, total_variation_error
from iqa.errors import InputError, in_source
from iqa.fidelity import psnr, ssim
from iqa.images.reading import read_image
from iqa.speckle import Form, equivalent_looks, has_ratio, ratio_image

_REGION = re.compile(r"(\d{1,9})-(\d{1,9}),(\d{1,9})-(\d{1,9})")


@dataclass(frozen=True, eq=False)
class Measures:
    figures: dict[str, Any]
    spectrum: ErrorSpectrum | None
    """Of the error, if there is any."""
    ratio: Floats | None

    def to_dict(self) -> dict[str, Any]:
        """Plain data that strict JSON can hold: None stands for infinity."""
        return {key: None if value == math.inf else value for key, value in self.figures.items()}


def measure_restored(
    source: str,
    *,
    clean: str | None,
    noisy: str | None,
    region: str | None,
    form: Form,
    value_range: tuple[float, float] | None,
) -> Measures:
    """The arguments are the options of `iqa measure`."""
    restored = _read(source)
    figures: dict[str, Any] = {}
    spectrum = ratio = None
    if clean:
        truth = _read(clean)
        with in_source(clean):
            of_error = error_spectrum(truth, restored)
            figures |= _fidelity(truth, restored, value_range)
        if of_error.share.any():
            spectrum, figures["error_mean_frequency"] = of_error, of_error.mean_frequency
    if noisy:
        speckled = _read(noisy)
        with in_source("--noisy"):
            ratio = ratio_image(speckled, restored)
            if not (defined := ratio[has_ratio(speckled, restored)]).size:
                raise InputError("one of the images is all zero, so there is no ratio.")
            figures["ratio_mean"] = float(defined.mean())
            figures["ratio_looks"] = equivalent_looks(defined[None], form=form)
    if region:
        with in_source("--region"):
            rows, cols = _spans(region, restored.shape[-2:])
            figures["looks"] = equivalent_looks(restored[..., rows, cols], form=form)
            if noisy:
                figures["noisy_looks"] = equivalent_looks(speckled[..., rows, cols], form=form)
        figures["region"] = region
    if noisy or region:
        figures["form"] = form
    return Measures(figures, spectrum, ratio)


def _read(source: str) -> Floats:
    return as_images(read_image(source).pixels)


def _fidelity(truth: Floats, image: Floats, span: tuple[float, float] | None) -> dict[str, Any]:
    low, high = span or (float(truth.min()), float(truth.max()))
    if not span and low == high:
        raise InputError("is constant, so it sets no range for PSNR. Give one, as --range 0,255.")
    if not 0 < high - low < math.inf:
        message = f"{low:g} to {high:g} is no range. Give black and then white, as 0,255."
        raise InputError(message, source="--range")
    found = {
        "range": [low, high],
        "psnr": psnr(truth, image, data_range=high - low),
        "ssim": ssim(truth - low, image - low, data_range=high - low),
    }
    if (truth != truth[..., :1, :1]).any():
        found["total_variation_error"] = total_variation_error(truth, image)
    return found


def _spans(text: str, shape: Shape) -> tuple[slice, slice]:
    if not (match := _REGION.fullmatch(text.replace(" ", ""))):
        raise InputError(f"{text!r} is not a region. Give rows and columns, as 10-59,80-139.")
    top, bottom, left, right = map(int, match.groups())
    if not (top <= bottom < shape[0] and left <= right < shape[1]):
        raise InputError(
            f"{text} is not within the image. Give first-last inside "
            f"0-{shape[0] - 1},0-{shape[1] - 1}."
        )
    return slice(top, bottom + 1), slice(left, right + 1)
