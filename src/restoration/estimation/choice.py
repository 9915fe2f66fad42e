"""Fitting any model of noise to the user's images, and choosing one where none is named."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, as_images
from iqa.errors import InputError, suggest, warn
from restoration.colour import as_planes, to_opponent
from restoration.estimation._details import is_large_enough
from restoration.estimation._sets import ClipChoice, LevelSets
from restoration.estimation.correlated import fit_correlated
from restoration.estimation.fit import Model, NoiseFit
from restoration.estimation.frames import measure_frames, measure_pair
from restoration.estimation.iterative import fit_by_stabilising
from restoration.estimation.laws import FITS
from restoration.estimation.level_sets import measure_curve
from restoration.estimation.photon import (
    depends_on_level,
    fit_line,
    fit_photons,
    has_levels,
    photon_fit,
)
from restoration.estimation.repeats import fit_repeats
from restoration.estimation.varying import fit_varying
from restoration.estimation.white import fit_constant, fit_white
from restoration.estimation.whiteness import is_correlated
from restoration.noise.base import Noise
from restoration.noise.speckle import SpeckleNoise

Estimator = Literal["robust", "plain", "iterative"]

_NOT_WHITE = (
    "The noise is not white: neighbouring pixels are correlated, as in reconstructed CT. This "
    "model takes them as independent, so a method that is told it may smooth far too little. Fit "
    "the model 'correlated'."
)
_COARSE_SPECKLE = (
    "The speckle's grains span several pixels. The model takes pixels as independent, so it finds "
    "too many looks, and a method will smooth far too little. Subsample to about a pixel a grain."
)
_LIKE_INTENSITY = (
    "Amplitudes have at least one look, so these may be intensities. If they are, give the noise "
    "as speckle, with form = intensity and its looks."
)
_FEWEST_LOOKS = 0.7
_ALSO_GROWS = "The noise also grows with the level, which this model leaves out."
_SHARED_BY_COLOURS = (
    "Red, green and blue share most of their noise, as in a grey image with coloured marks. The "
    "model takes them as independent, so a denoiser will smooth too little. Restore it as grey."
)
_SHARED = 3  # the finest detail of the brightness, over that of the colour differences


def fit_noise(
    image: ArrayLike,
    model: Model = "auto",
    *,
    repeats: bool = False,
    clean: ArrayLike | None = None,
    clip: ClipChoice = "auto",
    estimator: Estimator = "robust",
    colour: bool = False,
) -> NoiseFit:
    """Fit a noise model to an image, or one to all slices of a stack.

    Parameters
    ----------
    image : (rows, cols) or (n, rows, cols) array_like
    model : str
        A kind of noise. "auto" chooses among gaussian, poisson-gaussian and correlated.
    repeats : bool
        The slices show one still object, so that they differ only by noise.
    clean : array_like, optional
        The same image without noise.
    clip : "auto", None or (low, high)
        Where the values were clipped. By default, where pixels pile up at either extreme.
    estimator : "robust", "plain" or "iterative"
        For a single image: from medians, from standard deviations, or, for poisson-gaussian,
        by trying stabilising transforms (Mäkitalo, 2013).
    colour : bool
        The image has a further, last axis of red, green and blue, which get one model.

    Returns
    -------
    NoiseFit
        The model, what was measured, and any reasons to doubt the fit.

    Raises
    ------
    InputError
        If the image is flat, saturated or too small, or cannot have such noise.
    """
    _require_sense(model, estimator, repeats=repeats, paired=clean is not None)
    if colour and repeats:
        raise InputError("repeats must be grey. Fit one colour at a time.")
    stack = _as_stack(image, colour)
    if clean is not None:
        truth = _as_stack(clean, colour)
        curve = measure_pair(truth, stack, clip=clip)
        return _from_differences(curve, stack - truth, model, lambda: fit_correlated(stack - truth))
    if repeats:
        curve, half = measure_frames(stack, clip=clip), len(stack) // 2
        noise = (stack[:half] - stack[-half:]) / np.sqrt(2)
        return _from_differences(curve, noise, model, lambda: fit_repeats(stack))
    fit = _from_image(stack, model, clip, estimator)
    return _cautioned(fit, _SHARED_BY_COLOURS, colour and _colours_share_noise(stack))


def estimate_noise(image: ArrayLike, model: Model = "auto", *, colour: bool = False) -> Noise:
    """The model that `fit_noise` finds. Reasons to doubt it come as warnings."""
    fit = fit_noise(image, model, colour=colour)
    for caution in fit.cautions:
        warn(caution)
    return fit.noise


def _as_stack(image: ArrayLike, colour: bool) -> Floats:
    images = as_planes(image) if colour else as_images(image)
    return images.reshape(-1, *images.shape[-2:])


def _colours_share_noise(stack: Floats) -> bool:
    detail = np.abs(to_opponent(np.diff(np.diff(stack[:3], 2, axis=1), 2, axis=2)))
    return bool(detail.size and np.median(detail[0]) > _SHARED * np.median(detail[1:]))


def _require_sense(model: str, estimator: str, *, repeats: bool, paired: bool) -> None:
    for key, given, valid in (("model", model, Model), ("estimator", estimator, Estimator)):
        if given not in get_args(valid):
            remedy = suggest(given, get_args(valid), plural=f"{key}s")
            raise InputError(f"there is no fit by the {key} {given!r}. {remedy}", key=(key,))
    if repeats and paired:
        raise InputError("repeats and a clean image are both given. Keep one.")
    if estimator != "robust" and (repeats or paired or model not in ("auto", *FITS)):
        message = "is for fitting a curve to single images. Leave it out."
        raise InputError(message, key=("estimator",))
    if estimator == "iterative" and model != "poisson-gaussian":
        message = "the iterative fit is for poisson-gaussian noise. Name that model."
        raise InputError(message, key=("estimator",))


def _from_image(stack: Floats, model: Model, clip: ClipChoice, estimator: Estimator) -> NoiseFit:
    if model == "correlated":
        return fit_correlated(stack)
    if model == "varying":
        return fit_varying(stack)
    if model in ("auto", "gaussian") and not is_large_enough(stack):
        return fit_white(stack)
    # A clipped pixel holds less noise, but a white model has no word for that.
    unclipped = model == "gaussian" and isinstance(clip, str)
    curve = measure_curve(stack, clip=None if unclipped else clip, robust=estimator != "plain")
    correlated = is_correlated(stack)
    if model == "auto":
        return fit_correlated(stack) if correlated else _simplest(curve)
    if estimator == "iterative":
        fit = fit_by_stabilising(stack)
    elif model == "poisson-gaussian":
        fit = fit_photons(curve, robust=estimator == "robust")
    else:
        fit = FITS[model](curve)
    if isinstance(fit.noise, SpeckleNoise):
        fit = _cautioned(fit, _LIKE_INTENSITY, fit.noise.looks < _FEWEST_LOOKS)
        return _cautioned(fit, _COARSE_SPECKLE, correlated)
    return _cautioned(fit, _NOT_WHITE, correlated)


def _from_differences(
    curve: LevelSets, noise: Floats, model: Model, fit_spectrum: Callable[[], NoiseFit]
) -> NoiseFit:
    """Where the noise can be had on its own."""
    if model == "varying":
        return fit_varying(noise)
    correlated = is_correlated(noise)
    if model == "correlated" or (model == "auto" and correlated):
        return _cautioned(fit_spectrum(), _ALSO_GROWS, depends_on_level(curve))
    if model == "auto":
        return _simplest(curve)
    return _cautioned(FITS[model](curve), _NOT_WHITE, correlated)


def _simplest(curve: LevelSets) -> NoiseFit:
    if depends_on_level(curve):
        return fit_photons(curve)
    if curve.clip and has_levels(curve):  # only this model clips; its gain may well be 0
        return photon_fit(curve, replace(fit_line(curve, robust=True), gain_error=0))
    return fit_constant(curve)


def _cautioned(fit: NoiseFit, caution: str, earned: bool) -> NoiseFit:
    return replace(fit, cautions=(caution, *fit.cautions)) if earned else fit
