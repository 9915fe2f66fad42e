"""BM3D as a method. The algorithm is in the `_bm3d` package."""

from typing import Literal

from iqa.checks import Floats
from restoration.colour import from_opponent, to_opponent
from restoration.denoise.base import MatchingDenoiser
from restoration.noise.gaussian import GaussianNoise, StationaryNoise


class BM3D(MatchingDenoiser):
    """Block matching and 3-D filtering in two stages (Dabov et al., 2007).

    Similar 8×8 blocks are stacked and shrunk together in a transform domain: first by a hard
    threshold, then by a Wiener filter that the first result guides. The result follows any
    change of the image's units. Under correlated noise, each coefficient is shrunk by its own
    noise variance, which counts the noise that blocks share (Mäkinen et al., 2020). In colour,
    blocks are matched in the brightness, and the colour differences use the same groups.
    """

    kind = "bm3d"

    profile: Literal["fast", "thorough"] = "fast"
    """`thorough` searches further and stacks more blocks: a little better, and slower."""

    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        from restoration.denoise._bm3d import bm3d  # numba takes a while to import

        like = None if isinstance(noise, GaussianNoise) else noise
        return bm3d(stack, noise.std, correlated_as=like, profile=self.profile, workers=workers)

    def denoise_colour(self, planes: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        return from_opponent(self.denoise(to_opponent(planes)[None], noise, workers=workers)[0])

    def describe_algorithm(self) -> str:
        return f"two-stage BM3D (Dabov et al., 2007; {self.profile} profile)"
