"""CT noise near one place of a slice, where it is as good as stationary."""

import math
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import fft

from iqa.checks import Floats, Integers, Shape
from iqa.geometry import half
from restoration.ct.filters import FilterName
from restoration.ct.spectrum import power_of
from restoration.noise.gaussian import StationaryNoise

# Methods keep tables for a few spectra only, and each takes as long as many patches to make.
_MOST_SPECTRA = 8
_SPECTRUM_TOLERANCE = 0.1
_SIGMA_STEP = 1.04
_ROUNDS = 12
_MOST_PLACES_FITTED = 4096


class LocalCTNoise(StationaryNoise):
    """The noise of filtered backprojection around one place: what a study's methods are told."""

    kind = "ct"

    filter: FilterName = "hann"
    """The reconstruction filter, which sets the spectrum's radial profile."""
    orientations: Annotated[tuple[float, ...], Field(min_length=1, repr=False)] = (1.0,)
    """The relative power at evenly spaced orientations, as in `LocalSpectrum.samples`."""

    @classmethod
    def of(cls, samples: Floats, filter: FilterName) -> Self:
        """From the power at each orientation, whose mean is the variance."""
        variance = float(samples.mean())
        relative = tuple((samples / variance).tolist())
        return cls(sigma=math.sqrt(variance), filter=filter, orientations=relative)

    def power(self, shape: Shape) -> Floats:
        return self.std**2 * _unit_power(self.orientations, self.filter, tuple(shape))

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        shape = np.shape(clean)
        noise = coloured(rng.standard_normal(shape), self.power(shape[-2:]))
        return noise + np.asarray(clean, np.float64)

    def describe(self) -> str:
        return f"the local noise of a CT slice, of standard deviation {self.std:.4g}"


def local_power(samples: Floats, filter: FilterName, shape: Shape) -> Floats:
    """As `power_of`, with exactly the samples' variance on any grid."""
    power = power_of(samples, filter, shape)
    return np.asarray(power * (samples.mean() / power.mean()))


def coloured(white: Floats, power: Floats) -> Floats:
    """White noise of variance 1, given this spectrum in each slice."""
    return np.asarray(fft.irfft2(fft.rfft2(white) * np.sqrt(half(power)), white.shape[-2:]))


@lru_cache(maxsize=2 * _MOST_SPECTRA)
def _unit_power(orientations: tuple[float, ...], filter: FilterName, shape: Shape) -> Floats:
    return local_power(np.divide(orientations, np.mean(orientations)), filter, shape)


def shared_models(samples: Floats, filter: FilterName) -> tuple[list[LocalCTNoise], Integers]:
    """A few models for the ``(places, orientations)`` of many places, and each place's number.

    Each has its places' standard deviation to 2 %. Those of one spectrum follow one another.
    """
    variances = samples.mean(axis=1)
    spectra, spectrum = _clusters(samples / variances[:, None])
    middle = np.median(variances)
    step = np.rint(np.log(variances / middle) / (2 * math.log(_SIGMA_STEP))).astype(np.intp)
    pairs, numbers = np.unique(np.column_stack([spectrum, step]), axis=0, return_inverse=True)
    units = [LocalCTNoise.of(one, filter) for one in spectra]
    sigmas = math.sqrt(middle) * _SIGMA_STEP ** pairs[:, 1]
    models = [units[i].replace(sigma=sigma) for i, sigma in zip(pairs[:, 0], sigmas, strict=True)]
    return models, numbers.ravel()


def _clusters(spectra: Floats) -> tuple[Floats, Integers]:
    """k-means, with the worst-served row as one more centre until the rows are served well."""
    fitted = spectra[:: math.ceil(len(spectra) / _MOST_PLACES_FITTED)]
    centres = fitted.mean(axis=0, keepdims=True)
    while len(centres) < _MOST_SPECTRA:
        errors = _squared_errors(fitted, centres).min(axis=0)
        if errors.mean() <= _SPECTRUM_TOLERANCE**2:
            break
        centres = np.vstack([centres, fitted[errors.argmax()]])
        for _ in range(_ROUNDS):
            nearest = _squared_errors(fitted, centres).argmin(axis=0)
            for index in np.unique(nearest):
                centres[index] = fitted[nearest == index].mean(axis=0)
    return centres, _squared_errors(spectra, centres).argmin(axis=0)


def _squared_errors(rows: Floats, centres: Floats) -> Floats:
    return np.array([np.mean((rows - centre) ** 2, axis=1) for centre in centres])
