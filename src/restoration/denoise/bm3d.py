"""BM3D as a method. The algorithm is in the `_bm3d` package."""

from typing import Annotated, Literal

from pydantic import Field

from iqa.checks import Floats
from iqa.quantities import Number
from restoration.method import Method
from restoration.noise.models import Noise


class BM3D(Method):
    """Block matching and 3-D filtering in two stages (Dabov et al., 2007).

    Similar 8×8 blocks are stacked and shrunk together in a transform domain: first by a hard
    threshold, then by a Wiener filter that the first result guides. The result follows any
    change of the image's units.
    """

    kind = "bm3d"

    strength: Annotated[Number, Field(ge=0, le=100)] = 1
    """Multiplies the noise's standard deviation: above 1 smooths more."""
    profile: Literal["fast", "thorough"] = "fast"
    """`thorough` searches further and stacks more blocks: a little better, and slower."""

    def apply(self, stack: Floats, noise: Noise, *, threads: int = 1) -> Floats:
        from restoration.denoise._bm3d import bm3d  # numba takes a while to import

        sigma = self.strength * noise.std
        return bm3d(stack, sigma, profile=self.profile, threads=threads) if sigma else stack

    def describe(self) -> str:
        strength = "" if self.strength == 1 else f" at {self.strength:g} times the noise level"
        return f"two-stage BM3D (Dabov et al., 2007; {self.profile} profile){strength}"
