"""What every denoiser of Gaussian noise is."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Annotated

from pydantic import Field

from iqa.checks import Floats
from iqa.quantities import Number
from restoration.colour import from_opponent, to_opponent
from restoration.method import Method
from restoration.noise.base import Noise
from restoration.noise.gaussian import GaussianNoise, StationaryNoise


class Denoiser(Method):
    """A method that is told the noise. A subclass has `denoise`."""

    strength: Annotated[Number, Field(ge=0, le=100)] = 1
    """Multiplies the noise's standard deviation: above 1 smooths more."""
    assume_white: bool = False
    """Treat correlated noise as white noise of the same variance."""

    def apply(self, stack: Floats, noise: Noise, *, threads: int = 1) -> Floats:
        return self._through(partial(self.denoise, threads=threads), stack, noise)

    def apply_colour(self, planes: Floats, noise: Noise, *, threads: int = 1) -> Floats:
        return self._through(partial(self.denoise_colour, threads=threads), planes, noise)

    def _through(
        self, denoise: Callable[[Floats, StationaryNoise], Floats], images: Floats, noise: Noise
    ) -> Floats:
        assert isinstance(noise, StationaryNoise)
        std = self.strength * noise.std
        if std == 0:
            return images
        told = GaussianNoise(sigma=std) if self.assume_white else noise.replace(sigma=std, dose=1)
        return denoise(images, told)

    def denoise_colour(self, planes: Floats, noise: StationaryNoise, *, threads: int = 1) -> Floats:
        """Most detail is in the brightness, so the colour differences can be smoothed more."""
        return from_opponent(self.denoise(to_opponent(planes), noise, threads=threads))

    @abstractmethod
    def denoise(self, stack: Floats, noise: StationaryNoise, *, threads: int = 1) -> Floats:
        """As `apply`, for Gaussian noise that is not zero."""

    def describe(self) -> str:
        strength = "" if self.strength == 1 else f" at {self.strength:g} times the noise level"
        return self.describe_algorithm() + strength + ", assuming white noise" * self.assume_white

    def describe_algorithm(self) -> str:
        """A noun phrase for a paper's methods section."""
        return self.kind
