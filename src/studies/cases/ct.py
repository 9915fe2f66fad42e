"""Giving a study's cases the CT noise of their places in whole slices."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Integers, Shape
from observers.backgrounds.patches import Origin
from restoration.blur import Blur
from restoration.ct.hounsfield import AIR
from restoration.ct.local import LocalCTNoise, coloured, local_power
from restoration.ct.noise import CTNoise

_NODES_ALONG = 64


class Slice(NamedTuple):
    """The number of an image, and of a slice in it."""

    image: int
    depth: int


@dataclass(frozen=True, eq=False)
class NoiseMap:
    """The noise at the nodes of a grid over each slice, wherever patches may lie."""

    nodes: dict[Slice, tuple[int, NDArray[np.int32]]]
    """The grid's step in pixels, and each node's row in the tables below."""
    variances: Floats
    spectra: NDArray[np.float16]
    """The relative power at each orientation."""
    models: list[LocalCTNoise]
    """What methods are told. It owes nothing to the lesion."""
    model_numbers: Integers

    def row(self, where: Slice, place: Sequence[int]) -> int:
        step, rows = self.nodes[where]
        return int(rows[place[0] // step, place[1] // step])


def grid_step(shape: Shape) -> int:
    return math.ceil(max(shape) / _NODES_ALONG)


@dataclass(frozen=True, eq=False)
class Scanning:
    """The CT scan of a study's cases."""

    noise: CTNoise
    map: NoiseMap
    in_phantom: Origin | None
    """The place of every case, if the background is synthetic."""
    blur: Blur | None
    """What comes before the scan."""
    slices: dict[Slice, NDArray[Any]]
    """The whole slices, which only the full simulation needs."""
    fewest_photons: float
    unevenness: float
    """These two as in `Survey`."""

    @property
    def typical(self) -> LocalCTNoise:
        """The model that most places share. In a phantom, it is exact."""
        return self.map.models[np.bincount(self.map.model_numbers).argmax()]

    def told(self, origins: Sequence[Origin | None], field: Shape) -> list[LocalCTNoise]:
        """The noise model of each slice of each case."""
        rows = [self.map.row(*site) for origin in origins for site in self._sites(origin, field)]
        return [self.map.models[number] for number in self.map.model_numbers[rows]]

    def drawn(
        self, noiseless: Floats, origins: Sequence[Origin | None], rngs: list[np.random.Generator]
    ) -> Floats:
        """Cases that have the reconstruction's blur, with noise of their places' spectra."""
        field = noiseless.shape[1:]
        rows = [self.map.row(*site) for origin in origins for site in self._sites(origin, field)]
        powers = {
            row: local_power(
                self.map.variances[row] * self.map.spectra[row].astype(np.float64),
                self.noise.filter,
                field[-2:],
            )
            for row in set(rows)
        }
        power = np.array([powers[row] for row in rows]).reshape(noiseless.shape)
        return noiseless + coloured(np.array([rng.standard_normal(field) for rng in rngs]), power)

    def scanned(self, case: Floats, origin: Origin | None, rng: np.random.Generator) -> Floats:
        """A case put into its slices, which are projected, counted, and reconstructed there."""
        patches, images = case.reshape(-1, *case.shape[-2:]), []
        for patch, (where, place) in zip(patches, self._sites(origin, case.shape), strict=True):
            whole = self.slices[where]
            scan, window = self.noise.acquisition(whole.shape), _window(place, patch.shape)
            sinogram = _sinogram(self, where)
            if (change := patch - np.maximum(whole[window], AIR)).any():
                sinogram = sinogram + _projected(self, where, place, patch.shape, change.tobytes())
            images.append(
                scan.reconstruct(
                    scan.measure(sinogram, rng=rng, dose=self.noise.dose), window=window
                )
            )
        return np.reshape(images, case.shape)

    def _sites(self, origin: Origin | None, field: Shape) -> list[tuple[Slice, Shape]]:
        """Each slice of a case, and the patch's centre in it."""
        origin, count = origin or self.in_phantom, math.prod(field[:-2])
        assert origin
        depths: Iterable[int] = [0] * count
        if len(origin.centre) == 3:
            depths = range(origin.centre[0] - count // 2, origin.centre[0] - count // 2 + count)
        return [(Slice(origin.image, depth), origin.centre[-2:]) for depth in depths]


def _window(place: Shape, shape: Shape) -> tuple[slice, slice]:
    top, left = (centre - side // 2 for centre, side in zip(place, shape, strict=True))
    return np.s_[top : top + shape[0], left : left + shape[1]]


@lru_cache(maxsize=8)
def _sinogram(scanning: Scanning, where: Slice) -> Floats:
    whole = scanning.slices[where]
    return scanning.noise.acquisition(whole.shape).project(whole)


@lru_cache(maxsize=4)  # a fixed lesion on a flat background is projected once
def _projected(
    scanning: Scanning, where: Slice, place: Shape, shape: Shape, change: bytes
) -> Floats:
    contrast = np.zeros(scanning.slices[where].shape)
    contrast[_window(place, shape)] = np.frombuffer(change).reshape(shape)
    return scanning.noise.acquisition(contrast.shape).project_contrast(contrast)
