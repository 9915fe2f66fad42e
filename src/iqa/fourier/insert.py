"""Finding a round insert to a fraction of a pixel."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal, special

from iqa.checks import Floats
from iqa.fourier.regions import coordinates

_SHARPEST = 0.1  # pixels


@dataclass(frozen=True)
class Disc:
    """A disc with a Gaussian edge on a sloping background. Lengths are in pixels."""

    row: float
    col: float
    radius: float
    blur: float
    contrast: float = 1
    background: float = 0
    slope_down: float = 0
    slope_right: float = 0

    def distance(self, rows: Floats, cols: Floats) -> Floats:
        return np.hypot(rows - self.row, cols - self.col)

    def profile(self, rows: Floats, cols: Floats) -> Floats:
        """From 1 inside to 0 outside."""
        return np.asarray(special.ndtr((self.radius - self.distance(rows, cols)) / self.blur))

    def tilt(self, rows: Floats, cols: Floats) -> Floats:
        return self.slope_down * (rows - self.row) + self.slope_right * (cols - self.col)


def fit_disc(image: Floats, radius: float) -> Disc:
    """The disc, dark or bright, that best fits the middle of a square image that is not flat.

    The model only places the edge: the transfer function is measured from the pixels.
    """
    rows, cols = coordinates(image)
    start = _best_match(image, radius)
    near = start.distance(rows, cols) <= 2 * radius
    rows, cols, level, scale = rows[near], cols[near], image.mean(), image.std()
    values = (image[near] - level) / scale

    def solve(shape: Floats) -> tuple[Floats, Floats]:
        disc = Disc(*shape)
        terms = [disc.profile(rows, cols), np.ones_like(rows), rows - disc.row, cols - disc.col]
        design = np.column_stack(terms)
        weights = np.linalg.lstsq(design, values)[0]
        return weights, design @ weights - values

    def misfit(shape: Floats) -> Floats:
        return solve(shape)[1]

    shape = optimize.least_squares(
        misfit,
        [start.row, start.col, radius, 1],
        bounds=([0, 0, radius / 4, _SHARPEST], [len(image), len(image), 2 * radius, radius]),
        max_nfev=50,
    ).x
    weights = solve(shape)[0] * scale + [0, level, 0, 0]
    return Disc(*map(float, shape), *map(float, weights))


def _best_match(image: Floats, radius: float) -> Disc:
    """To the nearest pixel, and within half a radius of the middle."""
    middle = len(image) // 2
    steps = np.arange(len(image)) - middle
    distance = np.hypot(steps[:, None], steps)
    inside, around = distance <= radius, (distance > radius) & (distance <= 1.5 * radius)
    template = inside / inside.sum() - around / around.sum()
    match = np.abs(signal.fftconvolve(image - image.mean(), template, mode="same"))
    row, col = np.unravel_index(np.argmax(match * (distance <= radius / 2)), image.shape)
    return Disc(float(row), float(col), radius, 1)


def drift(disc: Disc, change: Floats) -> float:
    """How far the disc must move, in pixels, to change an image by this much."""
    rows, cols = coordinates(change)
    gradients = np.gradient(disc.contrast * disc.profile(rows, cols))
    design = np.column_stack([gradient.ravel() for gradient in gradients])
    return math.hypot(*np.linalg.lstsq(design, change.ravel())[0])
