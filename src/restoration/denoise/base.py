"""What every denoiser of Gaussian noise is."""

from abc import abstractmethod
from typing import Annotated

from pydantic import Field

from iqa.checks import Floats
from iqa.quantities import Number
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
        assert isinstance(noise, StationaryNoise)
        std = self.strength * noise.std
        if std == 0:
            return stack
        told = GaussianNoise(sigma=std) if self.assume_white else noise.replace(sigma=std, dose=1)
        return self.denoise(stack, told, threads=threads)

    @abstractmethod
    def denoise(self, stack: Floats, noise: StationaryNoise, *, threads: int = 1) -> Floats:
        """As `apply`, for Gaussian noise that is not zero."""

    def describe(self) -> str:
        strength = "" if self.strength == 1 else f" at {self.strength:g} times the noise level"
        return self.describe_algorithm() + strength + ", assuming white noise" * self.assume_white

    def describe_algorithm(self) -> str:
        """A noun phrase for a paper's methods section."""
        return self.kind
