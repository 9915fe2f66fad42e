"""Backgrounds made of blobs at random places."""

import math
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator
from scipy import fft, sparse

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from iqa.geometry import offsets, rotated
from iqa.quantities import Length, Number, to_pixels, within_pixels
from observers.backgrounds.base import SyntheticBackground

_PUBLISHED_SIDE = 128
_ORIENTATIONS = 32
_LUMP_REACH = 4.5  # standard deviations; what lies beyond is under 1e-5 of a lump
_MOST_LUMPS_PER_PIXEL = 2


class LumpyBackground(SyntheticBackground):
    """A Poisson number of Gaussian lumps at uniform places (Rolland and Barrett, 1992).

    In a volume the lumps are balls, as many as give each slice the variance that it has in 2-D.
    """

    kind = "lumpy"

    count: Annotated[Number, Field(gt=0)] = 200
    """The mean number of lumps in a square of side `per`."""
    per: Annotated[Length, within_pixels(1, 1e5)] = _PUBLISHED_SIDE
    """The side of that square, a length."""
    sigma: Annotated[Length, within_pixels(0.5, 64)] = 5
    """A lump's standard deviation, a length."""
    amplitude: Number = 10
    """A lump's peak, in the image's units."""

    @model_validator(mode="after")
    def _limit_density(self) -> Self:
        if not isinstance(self.per, str) and self.count > _MOST_LUMPS_PER_PIXEL * self.per**2:
            raise InputError(
                f"is past the limit of {_MOST_LUMPS_PER_PIXEL} lumps a pixel. So many lumps make "
                'a Gaussian field: use kind = "correlated".',
                key=("count",),
            )
        return self

    def texture(self, shape: Shape, rng: np.random.Generator) -> Floats:
        sigma, density = to_pixels(self.sigma), self.count / to_pixels(self.per) ** 2
        density /= (math.sqrt(math.pi) * sigma) ** (len(shape) - 2)
        reach = _LUMP_REACH * sigma
        remaining = rng.poisson(density * math.prod(side + 2 * reach for side in shape))
        lumps = np.zeros(shape)
        while remaining:
            count = min(remaining, 512)
            *through, down, right = (
                _bell((np.arange(side)[:, None] - rng.uniform(-reach, side + reach, count)) / sigma)
                for side in shape
            )
            lumps += (through[0][:, None] * down if through else down) @ right.T
            remaining -= count
        return self.amplitude * (lumps - density * (math.sqrt(2 * math.pi) * sigma) ** len(shape))

    def describe(self) -> str:
        return (
            f"a lumpy background (Rolland and Barrett, 1992; on average {self.count:g} Gaussian "
            f"lumps of peak {self.amplitude:g} and σ = {to_pixels(self.sigma):.3g} pixels in a "
            f"square of {to_pixels(self.per):.4g} pixels; mean {self.level:g})"
        )


def _bell(distances: Floats) -> Floats:
    """A Gaussian, floored far below any effect, because subnormal numbers are slow."""
    return np.exp(-0.5 * np.minimum(distances**2, 200))


ModelLength = Annotated[Number, Field(ge=0.1, le=64)]


class ClusteredLumpyBackground(SyntheticBackground):
    """Clusters of elongated blobs that look like a mammogram (Bochud et al., 1999).

    A blob is exp(-alpha·r^beta / L), where L is the radius of an ellipse in the direction of r.
    The blobs of a cluster share one of 32 orientations, and sit on whole pixels. The field is
    periodic over at least 128 model pixels. Sizes are in model pixels: see `scale`.
    """

    kind = "clustered-lumpy"

    clusters: Annotated[Number, Field(gt=0, le=2000)] = 150
    """The mean number of clusters in 128×128 model pixels."""
    blobs: Annotated[Number, Field(gt=0, le=200)] = 20
    """The mean number of blobs in a cluster."""
    spread: ModelLength = 12
    """The standard deviation of the blobs' places about their cluster's centre."""
    axes: tuple[ModelLength, ModelLength] = (5, 2)
    """The ellipse's half-axes."""
    alpha: Annotated[Number, Field(gt=0, le=100)] = 2.1
    """How fast a blob falls off."""
    beta: Annotated[Number, Field(gt=0, le=4)] = 0.5
    """The power of the distance in a blob's profile."""
    amplitude: Number = 1
    """A blob's peak, in the image's units."""
    scale: Annotated[Length, within_pixels(0.25, 8)] = 1
    """The size of a model pixel, a length. The defaults were fitted to pixels of 0.3 mm."""

    def require_shape(self, shape: Shape) -> None:
        if len(shape) != 2:
            raise InputError('models a projection, not a volume. Use "lumpy" or "power-law".')

    def texture(self, shape: Shape, rng: np.random.Generator) -> Floats:
        self.require_shape(shape)
        scale = to_pixels(self.scale)
        period = _PUBLISHED_SIDE * scale
        rows, cols = (fft.next_fast_len(math.ceil(max(period, 1.5 * side))) for side in shape)
        expected_clusters = self.clusters * rows * cols / period**2

        sizes = rng.poisson(self.blobs, rng.poisson(expected_clusters))
        centres = np.repeat(rng.uniform(0, (rows, cols), (sizes.size, 2)), sizes, axis=0)
        orientations = np.repeat(rng.integers(_ORIENTATIONS, size=sizes.size), sizes)
        places = np.floor(rng.normal(centres, self.spread * scale)).astype(np.intp) % (rows, cols)

        # One convolution per orientation, in place of one image per blob.
        # Most rows hold a blob or none, so a sum of their waves is quicker than an FFT of each.
        down, right = places.T
        counts = sparse.coo_array(
            (np.ones(len(places), np.float32), (orientations * rows + down, right)),
            shape=(_ORIENTATIONS * rows, cols),
        )
        lines = (counts @ _waves(cols)).view(np.complex64).reshape(_ORIENTATIONS, rows, -1)
        spectra, blobs = fft.fft(lines, axis=1, overwrite_x=True), _blob_spectra(self, (rows, cols))
        spectra *= blobs
        spectrum = spectra.sum(axis=0).astype(np.complex128)
        spectrum[0, 0] -= expected_clusters * self.blobs * blobs[:, 0, 0].mean()
        return self.amplitude * fft.irfft2(spectrum, (rows, cols))[: shape[0], : shape[1]]

    def describe(self) -> str:
        return (
            f"a clustered lumpy background (Bochud et al., 1999; {self.clusters:g} clusters of "
            f"{self.blobs:g} blobs per 128×128 model pixels of {to_pixels(self.scale):.3g} image "
            f"pixels, spread {self.spread:g}, half-axes {self.axes[0]:g} and {self.axes[1]:g}, "
            f"α = {self.alpha:g}, β = {self.beta:g}, blob peak {self.amplitude:g}, mean "
            f"{self.level:g})"
        )


@lru_cache(maxsize=2)
def _waves(length: int) -> NDArray[np.float32]:
    """The real FFT of an impulse at each place, with real and imaginary parts side by side."""
    return np.asarray(fft.rfft(np.eye(length)), np.complex64).view(np.float32)


@lru_cache(maxsize=2)
def _blob_spectra(model: ClusteredLumpyBackground, grid: Shape) -> NDArray[np.complex64]:
    down, right = (axis / to_pixels(model.scale) for axis in offsets(grid))
    distance = np.maximum(np.hypot(down, right), 1e-12)
    spectra = []
    for degrees in np.arange(_ORIENTATIONS) * 180 / _ORIENTATIONS:
        along, across = rotated(down, right, degrees)
        inverse_radius = np.hypot(along / model.axes[0], across / model.axes[1]) / distance
        blob = np.exp(-model.alpha * distance**model.beta * inverse_radius)
        spectra.append(fft.rfft2(fft.ifftshift(blob)).astype(np.complex64))
    return np.stack(spectra)
