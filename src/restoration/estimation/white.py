"""Fitting white Gaussian noise."""

import numpy as np
from scipy.special import ndtri

from iqa.checks import Floats
from iqa.errors import InputError
from restoration.estimation._details import is_large_enough, no_noise, thinned
from restoration.estimation._likelihood import misfit
from restoration.estimation._sets import LevelSets
from restoration.estimation.fit import NoiseFit
from restoration.estimation.level_sets import measure_curve
from restoration.noise.gaussian import GaussianNoise


def fit_white(stack: Floats) -> NoiseFit:
    """Fit white Gaussian noise to the smooth parts of a finite ``(n, rows, cols)`` stack.

    Images too small to have such parts get the median of their finest detail, and no curve.
    """
    if is_large_enough(stack):
        return fit_constant(measure_curve(stack, clip=None))
    sigma = _median_detail(stack)
    if sigma == 0:
        raise no_noise()
    caution = "The image is too small to tell edges from noise, so the estimate is rough."
    return NoiseFit(GaussianNoise(sigma=sigma), cautions=(caution,))


def fit_constant(curve: LevelSets) -> NoiseFit:
    variance = np.average(curve.stds**2, weights=curve.counts)
    cautions = curve.cautions + misfit(curve, np.full(len(curve.stds), variance))
    return NoiseFit(GaussianNoise(sigma=float(np.sqrt(variance))), curve, cautions=cautions)


def _median_detail(stack: Floats) -> float:
    """From the second difference along both axes (Immerkær, 1996), which edges hardly reach."""
    rows, cols = stack.shape[1:]
    if min(rows, cols) < 3:
        raise InputError(f"{rows}×{cols} pixels are too few to estimate noise. Give its model.")
    across = np.diff(thinned(stack), 2, axis=2)
    detail = np.diff(across, 2, axis=1) / 6
    bends = across != 0
    varying = bends[:, :-2] | bends[:, 1:-1] | bends[:, 2:]
    if not varying.any():
        return 0.0
    return float(np.median(np.abs(detail[varying])) / ndtri(0.75))
