"""Parting a mosaic into brightness and colour, in dual-tree wavelet packets.

With red at the origin, and x and y alternating between 1 and -1 across and down, a mosaic is

    luminance + magenta·x·y + orange·(x + y),

where luminance = (R + 2G + B)/4, magenta = (R - 2G + B)/4 and orange = (R - B)/4. The packet that
holds a colour is the low-pass of the mosaic times that colour's carrier.
"""

import numpy as np
from scipy import ndimage

from iqa.checks import Floats
from restoration.bayer._packets import (
    analyse,
    as_trees,
    expand,
    first_low_pass,
    local_energy,
    synthesise,
)

_MARGIN = 24  # even, to keep the phase; the transform wraps round
_COLOUR_LEVEL, _DEEPEST = 2, 4
_EDGE_WIDTH, _SHRINK_WIDTH = 0.6, 1.2  # of windows, in coefficients
_NOISE_MARGIN = 1.3  # local energies scatter about the noise's variance
_BILINEAR = np.outer([0.5, 1, 0.5], [0.5, 1, 0.5])
_NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4


def demultiplex(raw: Floats, red: tuple[int, int], sigma: float = 0) -> Floats:
    """``(rows, cols, 3)``. White noise of `sigma` is removed; with none, the samples are kept."""
    before = [_MARGIN + site for site in red]
    widths = [
        (first, _MARGIN + -(first + side + _MARGIN) % 2**_DEEPEST)
        for first, side in zip(before, raw.shape, strict=True)
    ]
    # Mirroring about the outer pixels keeps every pixel's colour.
    padded = np.pad(raw, widths, "reflect")
    y, x = (np.resize([1.0, -1.0], side) for side in padded.shape)
    y = y[:, None]
    magenta, orange = _colour_packets(padded, x, y)
    if sigma:
        planes = _denoised(padded, magenta, orange, x, y, sigma)
    else:
        green = padded - expand(magenta, _COLOUR_LEVEL) * (1 + x * y)
        green -= expand(orange, _COLOUR_LEVEL) * (x + y)
        planes = _sharpened(padded, green, x + y)
    rows, cols = (slice(first, first + n) for first, n in zip(before, raw.shape, strict=True))
    return np.stack([plane[rows, cols] for plane in planes], axis=-1)


def _colour_packets(raw: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Orange comes in two copies. An edge spills into one, and into the packet beside that."""
    across, down, diagonal = (
        analyse(first_low_pass(raw * carrier), 1) for carrier in (x, y, x * y)
    )
    spill_across, spill_down = (local_energy(b, _EDGE_WIDTH) for b in (across[1], down[2]))
    total = spill_across + spill_down
    trust = np.divide(spill_down, total, out=np.full(total.shape, 0.5), where=total > 0)
    return diagonal[0], down[0] + trust * (across[0] - down[0])


def _sharpened(raw: Floats, green: Floats, sites: Floats) -> list[Floats]:
    """Give colour edges back the detail that their packets are too narrow to hold.

    `sites` is 2 where red was measured, -2 where blue was, and 0 where green was.
    """
    masks = sites > 0, sites < 0
    gaps = [ndimage.convolve((raw - green) * mask, _BILINEAR) for mask in masks]
    green = raw.copy()
    for gap, mask in zip(gaps, masks, strict=True):
        green -= mask * ndimage.convolve(gap, _NEIGHBOURS)
    red, blue = (
        np.where(mask, raw, green + ndimage.convolve((raw - green) * mask, _BILINEAR))
        for mask in masks
    )
    return [red, green, blue]


def _denoised(
    raw: Floats, magenta: Floats, orange: Floats, x: Floats, y: Floats, sigma: float
) -> list[Floats]:
    # Orange is a mean of two copies, whose noise is independent.
    magenta = expand(_shrunk(magenta, _COLOUR_LEVEL, sigma**2), _COLOUR_LEVEL)
    orange = expand(_shrunk(orange, _COLOUR_LEVEL, sigma**2 / 2), _COLOUR_LEVEL)
    noisy = as_trees(raw - magenta * x * y - orange * (x + y))
    luminance = _shrunk(noisy, 0, sigma**2).mean(axis=0)
    return [luminance + magenta + 2 * orange, luminance - magenta, luminance + magenta - 2 * orange]


def _shrunk(band: Floats, level: int, variance: float) -> Floats:
    """A low-pass band, after a local Wiener filter on all of its packets but the lowest."""
    if level == _DEEPEST:
        return band
    low, *details = analyse(band, level)
    if level == 0:
        details = [
            synthesise([_wiener(packet, variance) for packet in analyse(detail, 1)], 1)
            for detail in details
        ]
    else:
        details = [_wiener(detail, variance) for detail in details]
    return synthesise([_shrunk(low, level + 1, variance), *details], level)


def _wiener(band: Floats, variance: float) -> Floats:
    signal = np.maximum(local_energy(band, _SHRINK_WIDTH) - _NOISE_MARGIN * variance, 0)
    return np.asarray(band * (signal / (signal + variance)))
