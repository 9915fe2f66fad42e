"""The deconvolution of Richardson (1972) and Lucy (1974)."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.quantities import Whole
from restoration.inverse.periodic import Observation, PeriodicDeblurrer
from restoration.noise.base import Noise

_COUNTS = 2 ** np.arange(9)
_STALLED = 1e-4  # of the residual's sum of squares, gained in one iteration
_NEGLIGIBLE = 1e-12


class RichardsonLucy(PeriodicDeblurrer):
    """Climbs the Poisson likelihood from a flat image, and keeps the result positive.

    It takes values for counts, so it depends on where zero is. In an image with negative values,
    the least of them stands for zero.
    """

    kind = "richardson-lucy"

    iterations: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    """By default, until the residual is as small as the noise or stops falling; at most 512."""

    def require(self, noise: Noise) -> None:
        psf = self.psf.psf() if self.psf else np.ones(1)
        if psf.min() < -_NEGLIGIBLE:
            raise InputError(
                f"has negative values, down to {psf.min():.3g}, which richardson-lucy cannot take "
                "for chances. Set them to 0, or use wiener-deconvolution.",
                key=("psf",),
            )

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        self.require(noise)  # the blur may have been told since the first check
        return super().apply(stack, noise, workers=workers)

    def deconvolve(self, observed: Observation) -> Floats:
        system, flipped = observed.system, observed.system.transfer.conj()
        zero = min(observed.zero, observed.values[observed.seen].min())
        counts = np.maximum(observed.values - zero, 0)
        target, least = fft.rfft2(counts), _NEGLIGIBLE * counts.mean()
        scene, previous = system.filtered(counts, flipped), np.inf  # the first iteration
        for _ in range(1, self.iterations or _most_iterations(observed)):
            predicted = fft.rfft2(scene) * system.transfer
            if self.iterations is None:
                misfit = system.whitened_energy(target - predicted).sum()
                if not observed.discrepancy < misfit < (1 - _STALLED) * previous:
                    break
                previous = misfit
            ratios = counts / np.maximum(fft.irfft2(predicted, system.grid), least)
            scene *= system.filtered(ratios, flipped)
        return np.asarray(np.maximum(scene, 0) + zero)

    def describe_algorithm(self) -> str:
        stop = "stopped by the discrepancy principle"
        stop = f"{self.iterations} iterations" if self.iterations else stop
        return f"Richardson-Lucy deconvolution ({stop})"


def _most_iterations(observed: Observation) -> int:
    """Twice the count of least expected error, at low contrast, where the iteration is linear.

    It cannot weigh frequencies, so under correlated noise the discrepancy may come far too late.
    """
    system, power = observed.system, observed.scene_power()
    amplified = system.noise_power / np.maximum(system.passed, _NEGLIGIBLE)
    lacking, errors = 1 - system.passed, []
    for _ in _COUNTS:
        errors.append(np.sum(lacking**2 * power + (1 - lacking) ** 2 * amplified))
        lacking = lacking**2
    return int(2 * _COUNTS[np.argmin(errors)])
