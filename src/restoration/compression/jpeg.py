"""JPEG compression as a method, so that a study can pair it with the uncompressed cases."""

import zlib
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import PlainValidator, WithJsonSchema

from iqa.checks import Floats, Shape, as_images
from iqa.errors import InputError, at_key
from iqa.quantities import Whole
from restoration.blind import applied, blind_model, described, require_pairing
from restoration.blur import Blur
from restoration.compression import coder
from restoration.compression.coder import BLOCK, Quality, Subsampling
from restoration.compression.deblock import Deblock
from restoration.compression.levels import WHITE, Window, from_levels, to_levels, window_for
from restoration.method import Method
from restoration.noise.base import Noise


def _as_method(given: Any) -> Method:
    from restoration.family import METHODS  # which lists this module's class

    return METHODS.build(given)


def _as_grid(given: Any) -> Any:
    if given == "random":
        return given
    is_pair = isinstance(given, list | tuple) and len(given) == 2
    if not is_pair or any(type(one) is not int or not 0 <= one < 2 * BLOCK for one in given):
        raise InputError(f'must be "random", or [row, col] from 0 to 15, not {given!r}.')
    return tuple(given)


_Further = Annotated[
    Method, PlainValidator(_as_method), WithJsonSchema({"type": ["object", "string"]})
]
_Grid = Annotated[
    Literal["random"] | tuple[Whole, Whole],
    PlainValidator(_as_grid),
    WithJsonSchema({"anyOf": [{"const": "random"}, {"type": "array"}]}),
]


class JPEG(Method):
    """Compresses with baseline JPEG and decodes again, then applies any further method.

    Values are clipped to the window and rounded to 256 levels, and come back in their own units.
    """

    kind = "jpeg"

    quality: Quality = 75
    """From 1 to 100, on the scale of the Independent JPEG Group's coder."""
    window: Window | None = None
    """[low, high]: the values that become 0 and 255. Only 8-bit images may go without."""
    then: _Further | None = None
    """A method for the decoded image. `deblock` is told the quality and the window."""
    grid: _Grid = "random"
    """[row, col] of the corner of an 8×8 block. `random` draws it anew for each image."""
    subsampling: Subsampling = "4:2:0"
    """Of the chrominance, in a colour image."""

    @property
    def uses_noise(self) -> bool:  # type: ignore[override]
        return self.then is not None and self.then.uses_noise and not blind_model(self.then)

    @property
    def thread_safe(self) -> bool:  # type: ignore[override]
        return self.then is None or self.then.thread_safe

    @property
    def portable(self) -> bool:  # type: ignore[override]
        return self.then is None or self.then.portable

    def told(self, blur: Blur | None, shape: Shape) -> Self:
        with at_key("then"):
            then = self.then and self.then.told(blur, shape)
        return self if then is self.then else self.replace(then=then)

    def require(self, noise: Noise) -> None:
        if further := self._further():
            with at_key("then"):
                require_pairing(further, noise)

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        window = window_for(stack, self.window)
        decoded = [self._through_coder(levels) for levels in _rounded(stack, window)]
        return self._finish(from_levels(np.array(decoded, float), window), noise, False, workers)

    def apply_colour(self, planes: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        window = window_for(planes, self.window)
        decoded = self._through_coder(np.moveaxis(_rounded(planes, window), 0, -1))
        levels = np.moveaxis(decoded, -1, 0).astype(float)
        return self._finish(from_levels(levels, window), noise, True, workers)

    def ratio(self, images: ArrayLike) -> float:
        """The compression ratio of a grey image or stack against 8 bits a pixel, without headers.

        Examples
        --------
        A flat image takes 6 bits for each block of 64 bytes:

        >>> round(JPEG().ratio(np.full((64, 64), 128)), 1)
        85.3
        """
        pixels = as_images(images)
        stack = _rounded(pixels.reshape(-1, *pixels.shape[-2:]), window_for(pixels, self.window))
        files = (coder.encode(levels, self.quality, self.subsampling) for levels in stack)
        return stack.size / sum(map(coder.coded_size, files))

    def describe(self) -> str:
        return self._describe(self.then.describe() if self.then else "")

    def describe_under(self, noise: Noise) -> str:
        return self._describe(described(self.then, noise) if self.then else "")

    def _describe(self, further: str) -> str:
        low, high = self.window or (0, WHITE)
        place = "a random place in each image" if self.grid == "random" else f"pixel {self.grid}"
        return (
            f"baseline JPEG compression at quality {self.quality} of the values from {low:g} to "
            f"{high:g}, with its block grid at {place}" + (f", then {further}" if further else "")
        )

    def _through_coder(self, levels: NDArray[np.uint8]) -> NDArray[np.uint8]:
        if isinstance(self.grid, tuple):
            corner = self.grid
        else:
            # A checksum is as good as a draw, given any noise. It is also the same for a case at
            # every quality and before every further method, which keeps those paired.
            corner = divmod(zlib.crc32(levels.tobytes()) % (2 * BLOCK) ** 2, 2 * BLOCK)
        period = BLOCK if levels.ndim == 2 else 2 * BLOCK
        top, left = (-start % period for start in corner)
        widened = np.pad(levels, [(top, 0), (left, 0), (0, 0)][: levels.ndim], "symmetric")
        return coder.decode(coder.encode(widened, self.quality, self.subsampling))[top:, left:]

    def _further(self) -> Method | None:
        if not isinstance(self.then, Deblock):
            return self.then
        own = {key: value for key, value in self.then.given().items() if value is not None}
        told = {"quality": self.quality, "window": self.window, "subsampling": self.subsampling}
        return self.then.replace(**told | own)

    def _finish(self, images: Floats, noise: Noise, colour: bool, workers: int) -> Floats:
        if (further := self._further()) is None:
            return images
        with at_key("then"):
            return applied(further, images, noise, colour=colour, workers=workers)


def _rounded(images: Floats, window: tuple[float, float]) -> NDArray[np.uint8]:
    return np.rint(to_levels(images, window)).astype(np.uint8)
