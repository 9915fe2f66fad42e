"""The task transfer function of a round insert."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError, at_key, warn
from iqa.fourier.edge import BIN, Edge
from iqa.fourier.insert import Disc, drift, fit_disc
from iqa.fourier.regions import PixelSize, Slices, as_slices, coordinates, crops, square
from iqa.quantities import Length, Number, to_pixels
from iqa.settings import Settings

_TRUSTED_CNR, _LEAST_CNR = 15, 2
_LEAST_DIAMETER = 4  # pixels
_TRUSTED_RADIUS = 5  # in pixels, and in standard deviations of the blur
_LEAST_BLUR = 0.25  # pixels; averaging over a pixel's area alone makes it 0.29
_CYCLES_PER_PIXEL = np.linspace(0, 1, 501)


class _Request(Settings):
    pixel_size: PixelSize
    center: tuple[Number, Number]
    diameter: Length


@dataclass(frozen=True, eq=False)
class TaskTransfer:
    """A task transfer function, against cycles/mm.

    Attributes
    ----------
    frequency, transfer : ndarray
        Up to twice the Nyquist frequency; `transfer` starts at 1.
    distance, edge : ndarray
        The edge spread function: image values against mm from the centre.
    center : (float, float)
        The row and column found.
    diameter : float
        As found, in mm.
    contrast : float
        Insert minus background.
    cnr : float
        The size of the contrast over the noise that is left in the mean of the slices.
    pixel_size : float
    n_slices : int
    """

    frequency: Floats
    transfer: Floats
    distance: Floats
    edge: Floats
    center: tuple[float, float]
    diameter: float
    contrast: float
    cnr: float
    pixel_size: float
    n_slices: int

    @property
    def f50(self) -> float | None:
        """Where the function first falls to 50 %, if it does."""
        return self._falls_to(0.5)

    @property
    def f10(self) -> float | None:
        """Where the function first falls to 10 %, if it does."""
        return self._falls_to(0.1)

    def _falls_to(self, level: float) -> float | None:
        below = np.flatnonzero(self.transfer <= level)
        if not below.size:
            return None
        pair = [below[0], below[0] - 1]
        return float(np.interp(level, self.transfer[pair], self.frequency[pair]))

    def to_dict(self) -> dict[str, Any]:
        """The figures and the settings behind them, as plain data."""
        return {
            "f50": self.f50,
            "f10": self.f10,
            "contrast": self.contrast,
            "cnr": self.cnr if math.isfinite(self.cnr) else None,
            "center": list(self.center),
            "diameter_mm": self.diameter,
            "pixel_size": self.pixel_size,
            "bin_pixels": BIN,
            "n_slices": self.n_slices,
        }


def task_transfer_function(
    images: Slices, *, pixel_size: float, center: tuple[float, float], diameter: float | str
) -> TaskTransfer:
    """Measure resolution at the edge of a round insert (Richard et al., 2012).

    Parameters
    ----------
    images : (rows, cols) or (n, rows, cols) array_like, or an iterator of slices
        They are averaged, so the insert must be at one place in all. One is held at a time.
    pixel_size : float
        In mm.
    center : (row, column)
        To within a quarter of the diameter; it is refined.
    diameter : float or str
        Roughly, in pixels or as ``"25 mm"``. Out to one diameter from the centre, there must be
        nothing but the insert and its background.

    Warns
    -----
    IqaWarning
        If the insert is too faint, small or sharp to trust, or moves from slice to slice.
    """
    request = _Request(pixel_size=pixel_size, center=center, diameter=diameter)
    pixel_size = request.pixel_size
    nominal = to_pixels(request.in_pixels(pixel_size).diameter) / 2
    if 2 * nominal < _LEAST_DIAMETER:
        raise InputError(
            f"an insert {2 * nominal:.3g} pixels across has no edge to measure. It takes at least "
            f"{_LEAST_DIAMETER}; check the pixel size, or use a larger insert.",
            key=("diameter",),
        )
    shape, slices = as_slices(images)
    row, col = (round(place) for place in request.center)
    with at_key("center"):
        remedy = "Check the centre and the diameter: the region is twice as wide as the insert."
        square((row, col), 2 * math.floor(2 * nominal) - 1, shape, remedy=remedy)
    # Where the image allows, there is room to spare for a centre and a diameter that are off.
    half = min(math.ceil(3 * nominal), row, col, shape[0] - 1 - row, shape[1] - 1 - col)
    window = square((row, col), 2 * half + 1, shape, remedy=remedy)
    mean, change, count = _mean_and_change(crops(slices, shape, [window]))

    def missing(cause: str) -> InputError:
        return InputError(
            f"found no round insert {2 * nominal:.3g} pixels across near row {row}, column {col}: "
            f"{cause}. Check the centre (row, then column, from 0), the diameter and the slices; "
            "a faint insert needs more slices."
        )

    if np.ptp(mean) == 0:
        raise missing("the image is flat there")
    disc = fit_disc(mean, nominal)
    edge = _edge_of(disc, mean)
    if abs(disc.contrast) < _LEAST_CNR * edge.noise:
        raise missing(
            f"nothing there stands out by {_LEAST_CNR} times the variation about it "
            f"({edge.noise:.3g} in the mean of the slices)"
        )
    shift = math.hypot(disc.row - half, disc.col - half)
    if not 0.7 < disc.radius / nominal < 1.4 or shift > 0.75 * nominal:
        raise missing(f"the best fit is {2 * disc.radius:.3g} across and {shift:.3g} pixels away")

    spectrum = edge.spectrum(_CYCLES_PER_PIXEL, radius=disc.radius, blur=disc.blur)
    contrast = edge.contrast(disc.radius)
    cnr = abs(contrast) / edge.noise if edge.noise else math.inf
    _warn_of_doubts(disc, cnr, drift(disc, change))
    return TaskTransfer(
        frequency=_CYCLES_PER_PIXEL / pixel_size,
        transfer=spectrum / spectrum[0],
        distance=edge.distance * pixel_size,
        edge=edge.value,
        center=(disc.row + row - half, disc.col + col - half),
        diameter=2 * disc.radius * pixel_size,
        contrast=contrast,
        cnr=cnr,
        pixel_size=pixel_size,
        n_slices=count,
    )


def _mean_and_change(regions: Iterator[Floats]) -> tuple[Floats, Floats, int]:
    """The slices' mean, their linear change over the whole stack, and their number."""
    total = moment = np.zeros(())
    count = 0
    for count, (region,) in enumerate(regions, 1):
        total, moment = total + region, moment + count * region
    change = 12 * (moment - (count + 1) / 2 * total) / max(count**2 - 1, 1)
    return total / count, change, count


def _edge_of(disc: Disc, image: Floats) -> Edge:
    rows, cols = coordinates(image)
    distance = disc.distance(rows, cols)
    near = distance <= 2 * disc.radius
    return Edge.of(distance[near], (image - disc.tilt(rows, cols))[near])


def _warn_of_doubts(disc: Disc, cnr: float, movement: float) -> None:
    if cnr < _TRUSTED_CNR:
        warn(
            f"the insert's contrast-to-noise ratio is {cnr:.3g} in the mean of the slices, and "
            f"under {_TRUSTED_CNR} the transfer function cannot be trusted, nor a d′ made from "
            f"it. Use {(_TRUSTED_CNR / cnr) ** 2:.1f} times as many slices, or an insert of more "
            "contrast, and check that nothing else lies beside it."
        )
    elif movement > disc.blur:  # which lowers f50 by 2 %
        warn(
            f"the insert moves by about {movement:.2g} pixels through the slices, which blurs "
            "their mean and lowers the transfer function. Use fewer slices, or align the phantom."
        )
    if disc.blur < _LEAST_BLUR:
        warn(
            "the insert's edge is sharper than a pixel, as in a drawn phantom or a mask, so the "
            "transfer function reflects the pixel grid. Use scanned images, or smaller pixels."
        )
    if disc.radius < (least := _TRUSTED_RADIUS * max(disc.blur, 1)):
        warn(
            f"the insert is {2 * disc.radius:.3g} pixels across, too small for its edge to give a "
            f"reliable transfer function. Use one of at least {math.ceil(2 * least)} pixels."
        )
