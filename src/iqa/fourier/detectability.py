"""The d′ of non-prewhitening observers, from a noise spectrum and a transfer function."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, special

from iqa.checks import Floats
from iqa.errors import InputError, warn
from iqa.fourier.eye import EyeFilter
from iqa.fourier.noise import NoiseSpectrum
from iqa.fourier.tasks import TASKS, FourierTask
from iqa.fourier.transfer import TaskTransfer

_LEAST_GRID = 512
_TRUSTED_WIDTHS, _LEAST_WIDTHS = 5, 2  # of the task, in the side of a noise region


@dataclass(frozen=True)
class Detectability:
    """How well a task is done: by NPWE if there is an `eye`, and else by NPW."""

    dprime: float
    task: FourierTask
    eye: EyeFilter | None

    @property
    def observer(self) -> str:
        return "npwe" if self.eye else "npw"

    @property
    def auc(self) -> float:
        """Φ(d′/√2)."""
        return float(special.ndtr(self.dprime / math.sqrt(2)))

    def to_dict(self) -> dict[str, Any]:
        """The figures and the settings behind them, as plain data."""
        return {
            "observer": self.observer,
            "dprime": self.dprime,
            "auc": self.auc,
            "task": self.task.table(),
            "eye": self.eye.table() if self.eye else None,
        }


def fourier_detectability(
    noise: NoiseSpectrum,
    transfer: TaskTransfer,
    task: FourierTask | Mapping[str, Any] | str,
    *,
    eye: EyeFilter | None = None,
) -> Detectability:
    """d′ = ∬ W²·TTF²·E² / √(∬ W²·TTF²·E⁴·NPS), over the frequencies that the pixels can hold.

    Parameters
    ----------
    noise : NoiseSpectrum
    transfer : TaskTransfer
        From images of the same protocol and pixel size.
    task : str or mapping
        The object whose spectrum is W: ``"disc:diameter=5 mm,contrast=10"``, or
        ``{"kind": "gaussian", "sigma": 2, "contrast": 10}``.
    eye : EyeFilter, optional
        E, for the NPWE observer. Without it, the observer is NPW.
    """
    _require_one_pixel_size(noise.pixel_size, transfer.pixel_size)
    task = TASKS.build(task)
    target = task.in_pixels(noise.pixel_size)
    _check_width(target.width, noise)

    side = max(_LEAST_GRID, 2 * noise.size)
    axis = fft.fftfreq(side)
    frequency = np.hypot(axis[:, None], axis)
    blur = np.interp(frequency / noise.pixel_size, transfer.frequency, transfer.transfer)
    signal = target.spectrum(frequency) * blur
    template = signal * eye.response(frequency) ** 2 if eye else signal
    variance = np.mean(template**2 * _without_leakage(noise, side))
    if not variance > 0:
        raise InputError(
            "the noise spectrum has no measurable power at the frequencies that the observer "
            "uses. Use more or larger regions, and check the viewing geometry."
        )
    dprime = abs(task.contrast) * np.mean(template * signal) / math.sqrt(variance)
    return Detectability(float(dprime), task, eye)


def _require_one_pixel_size(of_noise: float, of_insert: float) -> None:
    if not math.isclose(of_noise, of_insert, rel_tol=0.01):
        raise InputError(
            f"the noise is in pixels of {of_noise:g} mm and the insert in pixels of "
            f"{of_insert:g} mm. For a d′, measure both in images of one reconstruction."
        )


def _check_width(width: float, noise: NoiseSpectrum) -> None:
    """A fitted polynomial blurs the lowest frequencies, so it calls for larger regions."""
    needed = math.ceil(width * (_LEAST_WIDTHS if noise.detrend == "repeats" else _TRUSTED_WIDTHS))
    message = (
        f"a task {width:.3g} pixels wide depends on lower frequencies than noise regions of "
        f"{noise.size} pixels can measure. For a reliable d′, use regions of {needed} pixels or "
        "more."
    )
    if noise.size < _LEAST_WIDTHS * width:
        raise InputError(message)
    if noise.size < needed:
        warn(message)


def _without_leakage(noise: NoiseSpectrum, side: int) -> Floats:
    """The spectrum on a finer grid, in value²·pixels² and the order of an FFT.

    A periodogram weights the covariance at each lag by the share of a region's pixels that have
    a partner so far away. That leaks power into the low frequencies, where CT has little and a
    task has most, so the weights are divided out.
    """
    covariance = fft.ifft2(fft.ifftshift(noise.power)).real / noise.pixel_size**2
    lags = np.arange(-((noise.size - 1) // 2), (noise.size + 1) // 2)
    share = 1 - np.abs(lags) / noise.size
    padded = np.zeros((side, side))
    padded[np.ix_(lags, lags)] = covariance[np.ix_(lags, lags)] / np.outer(share, share)
    return np.asarray(fft.fft2(padded).real)
