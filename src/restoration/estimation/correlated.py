"""The power spectrum of the noise in images that have no clean twin."""

import numpy as np
from scipy import ndimage

from iqa.checks import Flags, Floats
from iqa.geometry import offsets, radii
from restoration.estimation.fit import NoiseFit
from restoration.estimation.periodograms import Periodograms, brief, printable, sharpened, smoothed
from restoration.estimation.usable import air, enough_slices, padded_or_clipped, too_few_pixels
from restoration.noise.correlated import CorrelatedNoise

_SMALL, _USUAL, _LARGE = 16, 32, 64
_LEAST_PATCHES, _LEAST_FOR_PEAKS = {_SMALL: 16, _USUAL: 64}, 16
_QUIET_SHARE, _LEAST_QUIET_PATCHES = 0.12, 5
_COARSE = {_SMALL: 2, _USUAL: 3, _LARGE: 5}  # steps of frequency, within which anatomy rules
_MOST_RISE = 3
_NARROW_PEAK, _PEAK_OVER_RING = 40, 20  # times the mean power, and that in other directions
_PEAK_SKIRT, _PEAK_SHARE, _STEADY = 0.03, 0.75, 3
_PEAK_SHARPENING, _FAINT_FLOOR = 20, 0.05
_MARGIN = 2  # standard errors
_DOUBTFUL = (0, 0.5), (3, 0.97)  # steps past the coarse frequencies, and the power within them
_FLAT = 3  # times the noise, at the lowest frequencies


def fit_correlated(stack: Floats) -> NoiseFit:
    """Measure the spectrum of stationary noise, in a finite stack of (slices, rows, cols).

    Each frequency is read where the image is quietest around it, away from padding, clipped
    values and air. Texture that fills the whole image counts as noise. Where the noise's strength
    varies over anatomy, the result is near that of its weaker parts.
    """
    stack = enough_slices(stack)
    power, cautions = quiet_spectrum(stack, padded_or_clipped(stack))
    noise = CorrelatedNoise(sigma=brief(np.sqrt(power.mean())), spectrum=printable(power))
    return NoiseFit(noise, spectrum=power, cautions=cautions)


def quiet_spectrum(
    stack: Floats, spoilt: Flags, stds: Floats | None = None
) -> tuple[Floats, tuple[str, ...]]:
    """The noise's power, relative to a map of `stds` if there is one, and reasons to doubt it."""
    cautions, outside = [], spoilt | air(stack, spoilt)
    for avoided, side in ((outside, _USUAL), (outside, _SMALL), (spoilt, _SMALL)):
        patches = Periodograms.of(stack, avoided, side, stds=stds)
        if patches.independent >= _LEAST_PATCHES[side]:
            break
    else:
        raise too_few_pixels(stack, spoilt)
    if side == _SMALL:
        cautions.append("There are few pixels, so the spectrum is rough and may include anatomy.")
    if avoided is spoilt:
        cautions.append("The subject is small, so the noise was measured in its dark surround too.")
    power = _noise_power(patches)
    if _has_narrow_peak(power):
        larger = Periodograms.of(stack, avoided, 2 * side, stds=stds)
        if larger.independent >= _LEAST_FOR_PEAKS:
            power = _peaks_on_a_floor(larger, power)
        if not power.all():
            cautions.append("Narrow peaks hold nearly all the power, and faint grain is left out.")
    beyond = radii(power.shape) - _COARSE[len(power)]
    if any(power[beyond < steps].sum() > share * power.sum() for steps, share in _DOUBTFUL):
        cautions.append(
            "Most of the power is at the lowest frequencies, where noise cannot be told from "
            "anatomy. Repeated images would measure it."
        )
    return power, tuple(cautions)


def _noise_power(patches: Periodograms) -> Floats:
    share = max(_QUIET_SHARE, _LEAST_QUIET_PATCHES / patches.independent)
    power = _continued_inward(patches.quiet(share))
    # Where nearly all is flat, as in a phantom, what varies is the noise, and all of it counts.
    coarsest = np.rint(radii(power.shape)) == 1
    flat = patches.within(coarsest) < _FLAT * max(power[coarsest].mean(), power.mean())
    if (trusted := float(flat.mean()) ** 3) > share:
        share, power = trusted, _continued_inward(patches.quiet(trusted))
    return sharpened(smoothed(power, share * patches.independent))


def _continued_inward(power: Floats) -> Floats:
    """Hold the lowest frequencies to what those further out, in the same direction, foretell.

    Anatomy rises like a power of 1/f, and is nowhere absent at this scale. Filtered noise levels
    off, so its logarithm is continued as a parabola.
    """
    middle, near = len(power) // 2, _COARSE[len(power)]
    far, radius = near + 2, radii(power.shape)
    power = _with_zero_frequency(power)
    logs = ndimage.gaussian_filter(np.log(power), 0.5, mode="wrap")
    directions = np.array([offset / np.maximum(radius, 1) for offset in offsets(power.shape)])
    inner, outer = (
        ndimage.map_coordinates(logs, middle + directions * ring, order=1) for ring in (near, far)
    )
    rise = np.clip((inner - outer) * (near**2 - radius**2) / (far**2 - near**2), 0, None)
    limit = np.exp(inner + np.minimum(rise, np.log(_MOST_RISE)))
    return _with_zero_frequency(np.where(radius < near, np.minimum(power, limit), power))


def _with_zero_frequency(power: Floats) -> Floats:
    """A patch's mean is all anatomy, so its neighbours stand in."""
    middle, filled = len(power) // 2, power.copy()
    filled[middle, middle] = (power[middle - 1, middle] + power[middle, middle - 1]) / 2
    return filled


def _has_narrow_peak(power: Floats) -> bool:
    """As stripes have: far above the mean, and above other directions."""
    peak = np.unravel_index(power.argmax(), power.shape)
    limit = max(_NARROW_PEAK * power.mean(), _PEAK_OVER_RING * _ring_medians(power)[peak])
    return bool(power[peak] > limit)


def _peaks_on_a_floor(patches: Periodograms, otherwise: Floats) -> Floats:
    """Where narrow peaks hold most of the power, the rest is anatomy above a white floor.

    A peak spans few frequencies and outweighs anatomy, so it is measured in all the patches.
    """
    quiet, overall = _noise_power(patches), _with_zero_frequency(patches.mean())
    limit = np.maximum(_PEAK_OVER_RING * _ring_medians(quiet), _PEAK_SKIRT * quiet.max())
    # Noise is about as strong in quiet patches as in all. The peaks of aligned edges are not.
    steady = overall < _STEADY * quiet
    peaks = ndimage.binary_dilation((quiet > limit) & steady)
    # A lesser ridge that runs out from the lowest frequencies is anatomy too.
    coarse = radii(quiet.shape) <= _COARSE[len(quiet)]
    ridges = ndimage.binary_propagation(peaks & coarse, mask=peaks)
    if not ridges.flat[quiet.argmax()]:
        peaks, steady = peaks & ~ridges, steady & ~ridges & ~coarse
    if quiet[peaks].sum() <= _PEAK_SHARE * quiet[peaks | steady].sum():
        return otherwise
    whole = sharpened(overall, _PEAK_SHARPENING)
    # To a denoiser, a peak that is a little too low is far worse than one a little too high.
    error = np.sqrt(2 * np.sum(whole[peaks] ** 2) / patches.independent) / whole[peaks].sum()
    whole *= 1 + _MARGIN * error
    floor = np.minimum(quiet, np.median(quiet))
    return np.where(peaks, whole, floor if floor.sum() > _FAINT_FLOOR * quiet.sum() else 0)


def _ring_medians(power: Floats) -> Floats:
    rings = np.rint(radii(power.shape)).astype(np.intp)
    return np.asarray(ndimage.median(power, rings, np.arange(rings.max() + 1)))[rings]
