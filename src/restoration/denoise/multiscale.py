"""What all denoisers in a multiresolution transform share.

The image is put in units of the noise, extended so that it can be taken as periodic, and
transformed. A subclass estimates the clean coefficients. Large images go tile by tile.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Shape
from restoration.denoise.base import Denoiser
from restoration.denoise.margins import extended
from restoration.kernels.threads import Share, sharing
from restoration.noise.gaussian import StationaryNoise
from restoration.transforms.base import Frame, Reals, Transform
from restoration.transforms.family import TRANSFORMS

AnyTransform: TypeAlias = Annotated[Transform, TRANSFORMS]

_MIRROR = 16
_TILE, _TILE_OVERLAP = 1024, 48
_PIXELS_PER_BATCH, _IMAGES_PER_BATCH = 2**17, 128
# Beyond this many σ from the centre, float32 rounding of a transform is as large as the noise.
_MAX_DEVIATION = 2.0**18


@dataclass(frozen=True, eq=False)
class Subbands:
    """The noisy coefficients of a batch of images, each of which is estimated on its own."""

    frame: Frame
    values: list[Reals]
    """For each band, float32 of shape (images, rows, cols)."""
    noise: StationaryNoise
    """In the images, where its standard deviation is 1."""
    share: Share

    def noise_covariance(self, band: int, *, window: int = 1, parent: bool = False) -> Floats:
        return self.frame.noise_covariance(band, self.noise, window=window, parent=parent)

    def noise_std(self, band: int) -> float:
        return float(np.sqrt(max(self.noise_covariance(band)[0, 0], 0)))

    def each_band(self, estimate: Callable[[int], Reals]) -> list[Reals]:
        """Estimate every band but the low-pass, which stays as it is."""

        def one(band: int) -> Reals:
            return self.values[band] if self.frame.bands[band].is_lowpass else estimate(band)

        return list(self.share(one, range(len(self.values))))


class MultiscaleDenoiser(Denoiser):
    """A subclass gives `transform` a default, and has `estimate`."""

    transform: AnyTransform
    """The multiresolution transform."""

    @abstractmethod
    def estimate(self, noisy: Subbands) -> list[Reals]:
        """The clean coefficients, leaving the noisy ones as they are."""

    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        restored, unit_noise = np.empty(stack.shape), noise.standardised()
        step = min(max(_PIXELS_PER_BATCH // stack[0].size, 1), _IMAGES_PER_BATCH)
        batches = [slice(start, start + step) for start in range(0, len(stack), step)]
        jobs = list(product(batches, *map(_tiles, stack.shape[1:])))
        by_job = len(jobs) >= workers and stack[0].size <= _TILE**2

        def restore(job: tuple[slice, "_Span", "_Span"], share: Share = map, ffts: int = 1) -> None:
            batch, rows, cols = job
            tile = stack[batch, rows.read, cols.read]
            change = self._change(_standardised(tile, noise.std), unit_noise, share, ffts)
            kept = (slice(None), rows.kept_of_read, cols.kept_of_read)
            # Passing back only the change keeps what float32 had to round or clip.
            restored[batch, rows.kept, cols.kept] = tile[kept] + noise.std * change[kept]

        with sharing(workers) as share:
            if by_job:
                list(share(restore, jobs))
            else:
                for job in jobs:
                    restore(job, share, workers)
        return restored

    def _change(
        self, images: NDArray[np.float32], noise: StationaryNoise, share: Share, ffts: int
    ) -> Floats:
        shape: Shape = images.shape[1:]
        roomy = self.transform.fitting_shape(
            tuple(side + 2 * min(_MIRROR, side // 8) for side in shape)
        )
        extra = [wide - side for wide, side in zip(roomy, shape, strict=True)]
        padded = extended(images, [(e // 2, e - e // 2) for e in extra], noise)
        frame = self.transform.frame(roomy)
        noisy = Subbands(frame, frame.forward(padded, workers=ffts), noise, share)
        clean = frame.inverse(self.estimate(noisy), workers=ffts)
        top, left = extra[0] // 2, extra[1] // 2
        change = clean[:, top : top + shape[0], left : left + shape[1]] - images
        return change.astype(np.float64)


@dataclass(frozen=True)
class _Span:
    """A tile along one axis: what is read, and the part of that whose result is kept."""

    read: slice
    kept: slice

    @property
    def kept_of_read(self) -> slice:
        return slice(self.kept.start - self.read.start, self.kept.stop - self.read.start)


def _tiles(length: int) -> Iterator[_Span]:
    """All read the same length, so that they share one frame."""
    count = -(-length // _TILE)
    read = min(-(-length // count) + 2 * _TILE_OVERLAP, length)
    for start, stop in pairwise(length * index // count for index in range(count + 1)):
        first = min(max(start - _TILE_OVERLAP, 0), length - read)
        yield _Span(slice(first, first + read), slice(start, stop))


def _standardised(images: Floats, std: float) -> NDArray[np.float32]:
    """In units of σ about a typical pixel, near which float32 is most precise."""
    sample = images[:, :: images.shape[1] // 8 + 1, :: images.shape[2] // 8 + 1]
    centres = np.median(sample, axis=(1, 2), keepdims=True)
    limit = _MAX_DEVIATION * std
    return np.asarray(np.clip(images - centres, -limit, limit) / std, np.float32)
