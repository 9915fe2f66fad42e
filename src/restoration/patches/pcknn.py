"""PCkNN as a method. The algorithm is in the `_pcknn` package."""

from typing import Annotated

from pydantic import Field

from iqa.checks import Floats
from iqa.quantities import Whole
from restoration.denoise.base import MatchingDenoiser
from restoration.noise.gaussian import StationaryNoise
from restoration.patches.sides import ODD


class PCkNN(MatchingDenoiser):
    """Averages the k nearest patches, and blends the averages by confidence (Angelino, 2011).

    Patches are compared by their principal components, which leave out most of the noise. An
    average counts for as many patches as truly went into it. Nothing is thresholded, so some fine
    grain stays. In colour, a patch holds all three colours.
    """

    kind = "pcknn"

    patch: Annotated[Whole, Field(ge=3, le=15), ODD] = 15
    """The side of the patches, in pixels."""
    search: Annotated[Whole, Field(ge=3, le=31), ODD] = 31
    """The side of the square that is searched, in pixels."""
    neighbours: Annotated[Whole, Field(ge=1, le=32)] = 20
    """How many patches are averaged with each patch."""
    components: Annotated[Whole, Field(ge=1, le=225)] = 50
    """The most principal components by which patches are compared. `robust` uses none."""
    robust: bool = False
    """Compare polynomial fits, also turned and mirrored: for curved edges in strong noise. Slow."""

    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        return self._denoise_channels(stack[:, None], noise, workers)[:, 0]

    def denoise_colour(self, planes: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        return self._denoise_channels(planes[None], noise, workers).squeeze(0)

    def describe_algorithm(self) -> str:
        compared = (
            "polynomial fits under rotation and reflection"
            if self.robust
            else f"up to {self.components} principal components"
        )
        return (
            f"PCkNN (Angelino, 2011; the {self.neighbours} nearest patches, {self.patch} pixels "
            f"wide, in a {self.search}×{self.search} window, compared by {compared})"
        )

    def _denoise_channels(self, images: Floats, noise: StationaryNoise, workers: int) -> Floats:
        from restoration.patches._pcknn.driver import Settings, pcknn  # numba is slow to import

        settings = Settings(
            self.patch // 2, self.search // 2, self.neighbours, self.components, self.robust
        )
        return pcknn(images, noise, settings, workers)
