"""The local Fourier transform, in which a spectrum is measured frequency by frequency.

Each patch is tapered and transformed on its own, so that neither the image's border nor the step
at the edge of a field of view reaches any that is kept.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage, sparse

from iqa.checks import Flags, Floats, Integers
from restoration.estimation.usable import clear_squares, spread

_PATCHES_PER_INDEPENDENT = 6
_TINY = 1e-12  # of the mean power
_FIRST_QUANTILE = 0.3
_SMOOTHING, _LEAST_SMOOTHING, _MOST_SMOOTHING = 3.5, 0.4, 1.5
# Along each axis, how a Hann taper and then linear interpolation blur a spectrum.
_BLUR = np.array([0.25, 0.5, 0.25])


@dataclass(frozen=True, eq=False)
class Periodograms:
    """Of square patches. The spectra that come out have zero frequency at ``side // 2``."""

    side: int
    powers: NDArray[np.float32]
    """As (frequencies, patches), with one of each two opposite frequencies."""
    unit: float
    independent: int
    """About how many patches that overlap by no more than half would cover the same pixels."""

    @classmethod
    def of(
        cls,
        stack: Floats,
        spoilt: Flags,
        side: int,
        *,
        most_pixels: int = 2**21,
        centred: bool = True,
        stds: Floats | None = None,
    ) -> Self:
        """`centred` takes away each patch's mean, and `stds`, a map, then divides it."""
        clear = clear_squares(spoilt, side)
        found = np.flatnonzero(clear)
        wanted = _PATCHES_PER_INDEPENDENT * (found.size // (side // 2) ** 2 + 4 * len(stack))
        picks = found[spread(min(wanted, most_pixels // side**2), found.size)]
        if not picks.size:
            return cls(side, np.empty((0, 0), np.float32), 0, 0)
        slices, rows, cols = np.unravel_index(picks, clear.shape)
        cells = np.ravel_multi_index((slices, 2 * rows // side, 2 * cols // side), clear.shape)
        patches = sliding_window_view(stack, (side, side), axis=(1, 2))[slices, rows, cols]
        taper = _taper(side)
        if centred:
            patches -= np.tensordot(patches, taper / taper.sum())[:, None, None]
        if stds is not None:
            patches /= sliding_window_view(stds, (side, side))[rows, cols]
        unit = float(np.abs(patches).max()) or 1.0
        waves = fft.rfft2((patches * (taper / unit)).astype(np.float32))
        waves = waves.reshape(len(waves), -1).T[_frequencies(side)[0]]
        powers = np.asarray(waves.real**2 + waves.imag**2, np.float32)
        if centred:
            powers /= _left_by_centring(side)[:, None]
        return cls(side, powers, unit**2, len(np.unique(cells)))

    def mean(self) -> Floats:
        return self._unfolded(self.powers.mean(axis=1, dtype=np.float64))

    def within(self, zone: Flags) -> Floats:
        """Each patch's mean power over some frequencies."""
        members = _frequencies(self.side)[1][fft.ifftshift(zone)]
        return np.asarray(self.unit * self.powers[members].mean(axis=0, dtype=np.float64))

    def quiet(self, share: float, *, reach: int = 4, passes: int = 2) -> Floats:
        """At each frequency, the mean power in that share of patches where anatomy is weakest.

        Patches are ranked by the frequencies around it, from 2 to `reach` steps away. Anatomy
        reaches those too, but their noise is independent of its own, so the choice adds no bias.
        """
        count, tiny = self.powers.shape[1], _TINY * float(self.powers.mean()) + 1e-30
        power = _ranked(self.powers, int(_FIRST_QUANTILE * count)) / -np.log1p(-_FIRST_QUANTILE)
        for _ in range(passes):
            excess = np.log(1 + self.powers / (power + tiny).astype(np.float32)[:, None])
            activity = _surroundings(self.side, reach) @ excess
            chosen = activity <= _ranked(activity, min(int(share * count), count - 1))[:, None]
            power = (self.powers * chosen).sum(axis=1) / chosen.sum(axis=1)
        return self._unfolded(power)

    def _unfolded(self, power: NDArray[np.floating]) -> Floats:
        grid = power.astype(np.float64)[_frequencies(self.side)[1]]
        return np.asarray(self.unit * fft.fftshift(grid + _TINY * grid.mean()))


def smoothed(power: Floats, independent: float) -> Floats:
    """A mean of so many periodograms, smoothed as far as their number demands."""
    width = np.clip(_SMOOTHING / np.sqrt(independent), _LEAST_SMOOTHING, _MOST_SMOOTHING)
    # Smoothing the logarithm keeps steep flanks, and smoothing what is left keeps the mean.
    trend = np.exp(ndimage.gaussian_filter(np.log(power), width, mode="wrap"))
    smooth = trend * ndimage.gaussian_filter(power / trend, width, mode="wrap")
    return np.asarray(smooth * (power.mean() / smooth.mean()))


def sharpened(power: Floats, passes: int = 6) -> Floats:
    """Undo most of the taper's blur, by Richardson and Lucy's steps, which keep power positive."""
    sharp, blur = power, np.outer(_BLUR, _BLUR)
    for _ in range(passes):
        ratio = power / ndimage.convolve(sharp, blur, mode="wrap")
        sharp = sharp * ndimage.convolve(ratio, blur, mode="wrap")
    return sharp


def printable(values: Floats) -> Floats:
    """Relative values with a mean of about 1, to three digits and no more than four decimals."""
    return np.asarray(np.vectorize(brief)(values / values.mean())).round(4)


def brief(value: float) -> float:
    return float(f"{value:.3g}")


def _ranked(values: NDArray[np.float32], rank: int) -> NDArray[np.float32]:
    return np.partition(values, rank, axis=1)[:, rank]


@cache
def _taper(side: int) -> Floats:
    hann = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    return np.asarray(np.outer(hann, hann) / np.sum(hann**2))


@cache
def _frequencies(side: int) -> tuple[Integers, Integers]:
    """One of each two opposite frequencies: its place in a real FFT; and theirs in a full one."""
    rows, cols = np.indices((side, side))
    own = np.where(cols <= side // 2, rows * (side // 2 + 1) + cols, side**2)
    opposite = np.roll(own[::-1, ::-1], 1, axis=(0, 1))
    kept, where = np.unique(np.minimum(own, opposite), return_inverse=True)
    return kept, where.reshape(side, side)


@cache
def _left_by_centring(side: int) -> NDArray[np.float32]:
    """The share of white noise's power that is left. None is at zero frequency, which gets 1."""
    taper = _taper(side)
    leak = fft.rfft2(taper) / taper.sum()
    left = 1 - 2 * (leak.conj() * fft.rfft2(taper**2)).real + np.abs(leak) ** 2
    left[0, 0] = 1
    return np.asarray(left.ravel()[_frequencies(side)[0]], np.float32)


@cache
def _surroundings(side: int, reach: int) -> sparse.csr_array:
    """For each frequency, those within reach that are next to neither it nor its opposite."""
    kept, where = _frequencies(side)

    def within(steps: int) -> sparse.csr_array:
        shifts = np.ndindex(2 * steps + 1, 2 * steps + 1)
        others = np.array([np.roll(where, np.subtract(shift, steps), (0, 1)) for shift in shifts])
        pairs = np.broadcast_to(where, others.shape).ravel(), others.ravel()
        counts = sparse.csr_array((np.ones(others.size), pairs), (len(kept), len(kept)))
        return sparse.csr_array((counts > 0).astype(np.float32))

    return sparse.csr_array(within(reach) - within(1))
