"""What the user's own function and the user's own program have in common as methods."""

from abc import abstractmethod
from pathlib import Path
from typing import Any, Self

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from iqa.checks import Floats
from restoration.blind import Informed
from restoration.denoise.base import Denoiser
from restoration.method import Method
from restoration.noise.base import Noise
from restoration.noise.gaussian import StationaryNoise
from studies.outside.own_files import Watched


class OwnMethod(Informed):
    options: dict[str, Any] = Field(default_factory=dict)
    inputs: tuple[str, ...] = ()
    """Further files, folders or patterns that it reads, so that a change in them is noticed."""
    stabilise: bool = False
    """It expects Gaussian noise: stabilise any other noise for it, and invert that exactly."""
    watched: SkipJsonSchema[Watched] = Field(Watched(), exclude=True, repr=False)

    @abstractmethod
    def anchored(self, folder: Path) -> Self:
        """This method with its files found from a folder, and checked."""

    @abstractmethod
    def process(self, stack: Floats, noise: Noise) -> Floats:
        """Hand the images over, and check what comes back."""

    def require(self, noise: Noise) -> None:
        if self.stabilise:
            self._as_denoiser().require(noise)

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        if self.stabilise:
            return self._as_denoiser().apply(stack, noise)
        self.watched.require_unchanged()
        return self.process(stack, noise)

    def describe_under(self, noise: Noise) -> str:
        return self._as_denoiser().describe_under(noise) if self.stabilise else self.describe()

    def _spelled_options(self) -> str:
        """A file goes by its name: its path is this machine's."""
        names = {str(path): path.name for path, _ in self.watched.files}
        return ", ".join(f"{key} = {names.get(str(one), one)}" for key, one in self.options.items())

    def _as_denoiser(self) -> Denoiser:
        return _GaussianOnly(method=self.replace(stabilise=False))


class _GaussianOnly(Denoiser):
    """Any method, given only the noise that a denoiser expects."""

    method: Method

    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        return self.method.apply(stack, noise, workers=workers)

    def describe_algorithm(self) -> str:
        return self.method.describe()
