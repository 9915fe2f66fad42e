"""A quick test of whether an image's noise is white."""

import numpy as np
from scipy import ndimage

from iqa.checks import Flags, Floats
from iqa.geometry import radii
from restoration.estimation.periodograms import Periodograms
from restoration.estimation.usable import air, padding, spread

_PIXELS = 2**18
_LEAST_PATCHES, _QUIET_SHARE, _LEAST_QUIET_PATCHES = 16, 0.06, 6
# For each side of patch: steps of frequency, and how far above the white floor texture may lift
# the quietest patches there. A fingerprint that fills the image, with little noise, sets these.
_ALLOWED: dict[int, tuple[list[int], list[float]]] = {
    16: ([2, 3, 4, 5, 6, 8], [450, 100, 30, 7, 4, 2.8]),
    32: ([1], [100]),
}


def is_correlated(stack: Floats) -> bool:
    """Whether even the quietest parts of a finite (slices, rows, cols) stack are far from white.

    Noise that depends on the signal is still white. Faint noise that is smooth over several pixels
    looks like anatomy, and passes as white.
    """
    return excess_over_white(stack) > 1


def excess_over_white(stack: Floats) -> float:
    """The spectrum's greatest rise over what texture could explain; 0 for too few pixels."""
    stack = stack[spread(max(_PIXELS // stack[0].size, 1), len(stack))]
    spoilt = padding(stack)
    return _excess(stack, spoilt | air(stack, spoilt)) or _excess(stack, spoilt)


def _excess(stack: Floats, spoilt: Flags) -> float:
    excess, floor = 0.0, 0.0
    for side, (steps, allowed) in _ALLOWED.items():
        patches = Periodograms.of(stack, spoilt, side, most_pixels=_PIXELS)
        if patches.independent < _LEAST_PATCHES:
            break
        share = max(_QUIET_SHARE, _LEAST_QUIET_PATCHES / patches.independent)
        logs = np.log(patches.quiet(share, reach=3, passes=1))
        logs, radius = ndimage.uniform_filter(logs, 3, mode="wrap"), np.rint(radii(logs.shape))
        floor = floor or float(np.exp(np.quantile(logs[radius > 2], 0.05)))
        tested = (radius >= steps[0]) & (radius <= steps[-1])
        rise = logs[tested] - np.interp(radius[tested], steps, np.log(allowed))
        excess = max(excess, float(np.exp(rise.max())) / floor)
    return excess
