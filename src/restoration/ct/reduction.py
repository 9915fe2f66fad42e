"""Turning a CT image into one at a lower dose."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from threadpoolctl import threadpool_limits

from iqa.checks import Floats, as_real, as_workers
from iqa.errors import InputError, warn
from iqa.geometry import half
from iqa.progress import progress_bar
from restoration.ct.acquisition import Acquisition
from restoration.ct.calibration import Calibration, UnmeasurableError, calibrated
from restoration.ct.hounsfield import (
    AIR,
    LOWEST_DOSE,
    TRUNCATED,
    as_pixel_size,
    checked,
    is_truncated,
    padding,
)
from restoration.ct.scanner import Scanner

_STARVED = 3


@dataclass(frozen=True, eq=False)
class ReducedDose:
    """An image at a lower dose.

    Attributes
    ----------
    pixels : ndarray of float32, of the image's shape
    sigma : (slices,) ndarray
        The standard deviation in HU that each slice's soft tissue was taken to have before, or NaN
        for a slice without any.
    """

    pixels: NDArray[np.float32]
    sigma: Floats


def reduce_dose(
    image: ArrayLike,
    fraction: float,
    *,
    pixel_size: float | None,
    rng: np.random.Generator,
    sigma: float | None = None,
    scanner: Scanner | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> ReducedDose:
    """Add to a CT image the noise that it lacks to have been taken at a fraction of its dose.

    Each slice is projected, the missing variance is drawn for each ray, and that noise alone is
    reconstructed and added. So the anatomy loses no sharpness, and padding stays as it is.

    Parameters
    ----------
    image : (rows, cols) or (n, rows, cols) array_like
        Whole slices, in HU.
    fraction : float
        Of the image's dose: above 0, and at most 1.
    pixel_size : float
        In mm.
    rng : numpy.random.Generator
    sigma : float, optional
        The standard deviation that the image has in its soft tissue (the median over it), in HU.
        By default it is measured in each slice. The noise's spectrum is measured in either case.
    scanner : Scanner, optional
        If it gives `photons`, those of the image as it is, nothing is measured.
    workers : int, optional
        Threads; all cores by default. The result does not depend on it.
    progress : bool
        Show a progress bar on standard error.
    """
    images, scanner = as_real(image, name="the image"), scanner or Scanner()
    if images.ndim not in (2, 3):
        raise InputError(f"the image has shape {images.shape}. Give a slice, or a stack of them.")
    if not LOWEST_DOSE <= fraction <= 1:
        raise InputError(
            f"a dose must be above zero, and noise cannot be taken away: give from {LOWEST_DOSE:g} "
            f"to 1, not {fraction:g}.",
            key=("fraction",),
        )
    if sigma is not None and not 0.01 <= sigma <= 1e4:
        raise InputError(f"must be from 0.01 to 10,000 HU, not {sigma:g}.", key=("sigma",))
    if sigma is not None and "photons" in scanner.given():
        raise InputError("the photons are given too. Keep one of them.", key=("sigma",))
    stack = images.reshape(-1, *images.shape[-2:])
    middle = stack[len(stack) // 2]
    if is_truncated(checked(middle, pixel_size), padding(middle)):
        warn(TRUNCATED)
    scan = Acquisition(
        stack.shape[1:], as_pixel_size(pixel_size), scanner, workers=as_workers(workers)
    )

    reduced, stds = np.empty(stack.shape, np.float32), np.full(len(stack), np.nan)
    streams, starved = rng.spawn(len(stack)), 0
    with (
        threadpool_limits(1),
        progress_bar("Reducing the dose", len(stack), shown=progress, compiles=True) as advance,
    ):
        for index, values, sinogram, model in _with_models(stack, scan, sigma):
            added = _missing_noise(model, sinogram, fraction, streams[index])
            reduced[index] = stack[index] + np.where(padding(stack[index]), 0, added)
            with suppress(UnmeasurableError):
                stds[index] = model.tissue_std(values, sinogram)
            starved += model.scan.photons_per_ray(fraction) * np.exp(-sinogram.max()) < _STARVED
            advance(1)
    if starved:
        warn(
            f"In {starved} of {len(stack)} slices some rays would count under {_STARVED} photons, "
            "as behind metal. Scanners differ in what they make of those, so trust no streak there."
        )
    return ReducedDose(reduced.reshape(images.shape), stds)


def _with_models(
    stack: NDArray[Any], scan: Acquisition, sigma: float | None
) -> Iterator[tuple[int, Floats, Floats, Calibration]]:
    """Each slice with its sinogram and its noise. One that shows none borrows a neighbour's."""

    def projected(index: int) -> tuple[Floats, Floats]:
        blank = stack[index].max() <= AIR
        values = np.full(scan.shape, AIR) if blank else checked(stack[index], scan.pixel_size)
        return values, scan.project_contrast(values - AIR)

    model, waiting, borrowed = None, [], 0
    for index in range(len(stack)):
        values, sinogram = projected(index)
        try:
            model = _model(scan, values, sinogram, sigma)
        except UnmeasurableError:
            borrowed += 1
            if model is None and index == len(stack) - 1:
                raise
        if model is None:
            waiting.append(index)
            continue
        while waiting:
            earlier = waiting.pop()
            yield earlier, *projected(earlier), model
        yield index, values, sinogram, model
    if borrowed:
        warn(
            f"{borrowed} of {len(stack)} slices show too little noisy soft tissue to measure, and "
            "were given the photons of a slice nearby."
        )


def _model(scan: Acquisition, image: Floats, sinogram: Floats, sigma: float | None) -> Calibration:
    model = Calibration(scan)
    if "photons" in scan.scanner.given():
        return model
    if sigma is None:
        return calibrated(scan, image, sinogram)
    with suppress(UnmeasurableError):
        model = calibrated(scan, image, sinogram)
    for _ in range(2):  # once more for electronic noise and starved rays
        model = model.louder((sigma / model.tissue_std(image, sinogram)) ** 2)
    return model


def _missing_noise(
    model: Calibration, sinogram: Floats, fraction: float, rng: np.random.Generator
) -> Floats:
    scan = model.scan
    (bias, variance), (new_bias, new_variance) = (
        scan.moments(sinogram, dose=d) for d in (1, fraction)
    )
    spread = np.sqrt(np.maximum(new_variance - variance, 0))
    added = scan.reconstruct_contrast(new_bias - bias + spread * rng.standard_normal(spread.shape))
    gain = half(model.gain(added.shape))
    return np.asarray(fft.irfft2(fft.rfft2(added) * gain, added.shape))
