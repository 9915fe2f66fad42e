"""What every denoiser of Gaussian noise is, and how it comes to handle any other noise."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator
from scipy import ndimage

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.quantities import LARGEST, Number
from restoration.blind import Informed
from restoration.colour import from_opponent, to_opponent
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.gaussian import UNIT_WHITE, GaussianNoise, StationaryNoise
from restoration.noise.varying import VaryingNoise
from restoration.uniform import AS_UNIFORM, as_stationary, mean_std
from restoration.vst import wrapping
from restoration.vst.base import Inverse, Stabiliser, require_possible
from restoration.vst.choice import StabiliserName, is_silent, stabiliser_for

Native: TypeAlias = Callable[[Floats, int], Floats]
"""Denoises a stack, on a number of threads."""

_Denoise: TypeAlias = Callable[[Floats, StationaryNoise], Floats]

_MAY_BE_GAUSSIAN = (True, "auto", "gaussian", "correlated", "varying")
_BASE_WINDOW = 25
LEAST_SHARE = 1e-3  # of a map's largest value: quieter pixels are treated as this noisy


class Denoiser(Informed):
    """A method that is told the noise. A subclass has `denoise`, for stationary Gaussian noise.

    Other noise is first made so, unless the subclass overrides `native` or `denoise_varying`.
    """

    strength: Annotated[Number, Field(ge=0, le=100)] = 1
    """Multiplies the noise's standard deviation: above 1 smooths more."""
    assume_white: bool = False
    """Treat correlated noise as white noise of the same variance."""
    stabiliser: Literal[StabiliserName, "none"] = "auto"
    """Evens out noise that depends on the signal. `none` takes the image's mean variance."""
    inverse: Inverse = "exact"
    """The way back from the stabiliser. `asymptotic` and `algebraic` are biased at low counts."""
    keep_mean: bool = False
    """After a stabiliser, give back what the method takes from the local mean."""

    @model_validator(mode="after")
    def _check_inverse(self) -> Self:
        if self.stabiliser == "none" and self.inverse != "exact":
            message = 'there is nothing to invert with stabiliser = "none". Leave one of them out.'
            raise InputError(message, key=("inverse",))
        if self.blind in _MAY_BE_GAUSSIAN and (key := self._stabilising_key):
            raise InputError(
                "is for noise that depends on the signal, which this blind method may not find. "
                'Name such a model, as in blind = "poisson", or leave this key out.',
                key=(key,),
            )
        return self

    @property
    def _stabilising_key(self) -> str | None:
        if self.inverse != "exact":
            return "inverse"
        return None if self.stabiliser in ("auto", "none") else "stabiliser"

    @abstractmethod
    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        """As `apply`, for Gaussian noise that is not zero."""

    def denoise_colour(self, planes: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        """Most detail is in the brightness, so the colour differences can be smoothed more."""
        return from_opponent(self.denoise(to_opponent(planes), noise, workers=workers))

    def denoise_varying(self, stack: Floats, noise: VaryingNoise, *, workers: int = 1) -> Floats:
        """As `apply`; an override must heed `strength` and `assume_white` itself.

        Only the detail is divided by the noise's map. Dividing the whole image would print the
        map on it, by an amount that depends on where zero is.
        """
        stds = noise.std_map(stack.shape[1:])
        if not stds.any():
            return stack
        stds = np.maximum(stds, LEAST_SHARE * stds.max())
        base = bounded = stack.clip(-LARGEST * stds.max(), LARGEST * stds.max())  # sums stay finite
        for _ in range(2):
            base = ndimage.uniform_filter(base, _BASE_WINDOW, axes=(1, 2))
        detail = (bounded - base) / stds
        denoise = partial(self.denoise, workers=workers)
        change = self._as_gaussian(denoise, detail, noise.stationary()) - detail
        return np.asarray(stack + stds * change)

    def native(self, noise: SignalDependentNoise) -> Native | None:
        """The method's own way with this noise, if it has one. It must heed `strength` itself.

        It is used unless the settings ask for a stabiliser or an inverse.
        """
        return None

    def require(self, noise: Noise) -> None:
        if isinstance(noise, SignalDependentNoise):
            if stabiliser := self._stabiliser(noise):
                stabiliser.require(self.inverse)
        elif key := self._stabilising_key:
            raise InputError(
                f"is for noise that depends on the signal, and this noise is {noise.kind}. Give a "
                "noise model such as poisson, or leave this key out.",
                key=(key,),
            )

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        return self._under(noise, stack, colour=False, workers=workers)

    def apply_colour(self, planes: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        return self._under(noise, planes, colour=True, workers=workers)

    def describe(self) -> str:
        strength = "" if self.strength == 1 else f" at {self.strength:g} times the noise level"
        return self.describe_algorithm() + strength + ", assuming white noise" * self.assume_white

    def describe_under(self, noise: Noise) -> str:
        if isinstance(noise, StationaryNoise):
            return self.describe()
        if self.stabiliser == "none":
            return self.describe() + AS_UNIFORM
        if isinstance(noise, VaryingNoise):
            return f"{self.describe()}, told the noise's standard deviation at each pixel"
        assert isinstance(noise, SignalDependentNoise)
        if stabiliser := self._stabiliser(noise):
            kept = " with local means preserved" * self.keep_mean
            return self.describe() + kept + wrapping.describe_stabilising(stabiliser, self.inverse)
        return self.describe()

    def describe_choices(self) -> str:
        if self.stabiliser == "none":
            return AS_UNIFORM
        if self._stabilising_key is None:
            return ""
        transform = "a" if self.stabiliser == "auto" else f"the {self.stabiliser}"
        inverse = wrapping.INVERSE_NAMES[self.inverse]
        return f", applied between {transform} stabilising transform and {inverse}"

    def describe_algorithm(self) -> str:
        """A noun phrase for a paper's methods section."""
        return self.kind

    def _native(self, noise: SignalDependentNoise) -> Native | None:
        return self.native(noise) if (self.stabiliser, self.inverse) == ("auto", "exact") else None

    def _stabiliser(self, noise: SignalDependentNoise) -> Stabiliser | None:
        if self.stabiliser == "none" or self._native(noise) or is_silent(noise):
            return None
        return stabiliser_for(noise, self.stabiliser)

    def _under(self, noise: Noise, images: Floats, *, colour: bool, workers: int) -> Floats:
        denoise = partial(self.denoise_colour if colour else self.denoise, workers=workers)
        if isinstance(noise, StationaryNoise):
            return self._as_gaussian(denoise, images, noise)
        if isinstance(noise, VaryingNoise):
            if self.stabiliser == "none":
                return self._as_gaussian(denoise, images, as_stationary(noise, images[0]))
            if colour:
                opponent = self.denoise_varying(to_opponent(images), noise, workers=workers)
                return from_opponent(opponent)
            return self.denoise_varying(images, noise, workers=workers)

        assert isinstance(noise, SignalDependentNoise)
        if self.strength == 0 or is_silent(noise):
            return images
        if stabiliser := self._stabiliser(noise):
            unit: wrapping.UnitDenoiser = partial(self._as_gaussian, denoise, noise=UNIT_WHITE)
            if self.keep_mean:
                unit = wrapping.keeping_local_means(unit)
            return wrapping.denoise_stabilised(unit, images, stabiliser, self.inverse)
        require_possible(images, noise)
        if native := self._native(noise):
            return native(images, workers)
        restored = [
            self._as_gaussian(denoise, each, GaussianNoise(sigma=mean_std(each, noise)))
            for each in (images[None] if colour else images[:, None])
        ]
        return np.concatenate(restored)

    def _as_gaussian(self, denoise: _Denoise, images: Floats, noise: StationaryNoise) -> Floats:
        std = self.strength * noise.std
        if std == 0:
            return images
        told = GaussianNoise(sigma=std) if self.assume_white else noise.replace(sigma=std, dose=1)
        return denoise(images, told)


class MatchingDenoiser(Denoiser):
    """A denoiser that compares patches."""

    keep_mean: bool = True
    """After a stabiliser, give back the local mean, which matching shifts where noise is skewed."""
