"""Fitting Poisson-Gaussian noise by making its stabilised variance one (Mäkitalo, 2013)."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from iqa.checks import Floats, Integers
from iqa.errors import InputError
from restoration.estimation._details import HIGH_PASS, thinned
from restoration.estimation.fit import NoiseFit
from restoration.estimation.level_sets import measure_curve
from restoration.estimation.photon import Line, photon_fit, require_levels
from restoration.noise.counts import likely_counts
from restoration.noise.normal import rule_moments

_SIDE = 32
_MOST_STEPS = 8000
_FEW_PHOTONS, _MANY_PHOTONS = 1.0, 8.0


def fit_by_stabilising(stack: Floats) -> NoiseFit:
    """Fit Poisson-Gaussian noise so that random blocks, once stabilised, have unit variance.

    It takes a finite ``(n, rows, cols)`` stack. It knows no clipping, keeps edges and texture, and
    is unreliable at a photon a pixel: `fit_photons` is the better default. The measured
    curve only sets the scale, and judges the result.
    """
    from restoration.estimation._iteration import TARGET_STEP, iterate

    curve = measure_curve(stack)
    require_levels(curve)
    stack = thinned(stack)
    corners = _draw_corners(stack, np.random.default_rng(0))
    darkest, unit = curve.means[0], np.sqrt(np.average(curve.stds**2, weights=curve.counts))
    span = (curve.means[-1] - darkest) / unit
    scaled = np.ascontiguousarray((stack - darkest) / unit)
    counts, chances = likely_counts(np.arange(0, _MANY_PHOTONS, TARGET_STEP))
    targets = np.sqrt(rule_moments(2 * np.sqrt(counts + 3 / 8), chances)[1])
    dark, bright = iterate(scaled, corners, _SIDE, HIGH_PASS, span, targets)
    if bright < dark:
        dark = bright = (dark + bright) / 2
    gain = float((bright - dark) / span * unit)
    line = Line(gain, float(dark * unit**2 - gain * darkest))

    cautions = curve.cautions
    if curve.clip:
        cautions += ("The image is clipped, which this fit ignores. Use the level-set fit.",)
    if unit**2 < _FEW_PHOTONS * gain**2:
        cautions += ("There are too few photons to stabilise. Use the level-set fit.",)
    return photon_fit(replace(curve, clip=None, cautions=cautions), line)


def _draw_corners(stack: Floats, rng: np.random.Generator) -> Integers:
    """The slice, top and left of random blocks that hold no padding."""
    rows, cols = (max(length - _SIDE + 1, 0) for length in stack.shape[1:])
    patch = (1, _SIDE // 2, _SIDE // 2)
    constant = ndimage.maximum_filter(stack, patch) == ndimage.minimum_filter(stack, patch)
    # Centred on a block, this window finds every constant patch that reaches into it.
    touched = ndimage.maximum_filter(constant, (1, 3 * _SIDE // 2, 3 * _SIDE // 2))
    middle = _SIDE // 2
    corners = np.argwhere(~touched[:, middle : middle + rows, middle : middle + cols])
    if len(corners) < _SIDE**2:
        raise InputError(
            f"the iterative fit needs noise all over a region of at least {2 * _SIDE}×{2 * _SIDE} "
            "pixels, and the image has none. Use a larger image, or the level-set fit."
        )
    return np.ascontiguousarray(corners[rng.integers(len(corners), size=_MOST_STEPS)])
