"""One image file whose header has been read, and whose pixels have not."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Shape, as_real, require_finite
from iqa.errors import InputError, in_source
from iqa.images.image import Frame, Layout, Placement, Quantisation, Spacing, require_modest_size

Slices = Iterator[NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Part:
    """What every format's reader gives. `read` is a partial, not a closure, so that it pickles."""

    path: Path
    shape: Shape
    read: Callable[[], Iterable[NDArray[Any]]]
    spacing: Spacing | None = None
    placement: Placement | None = None
    data_files: tuple[Path, ...] = ()
    patient: str | None = field(default=None, repr=False)
    frames: tuple[Frame, ...] = ()
    layout: Layout | None = None
    lossy: bool = False
    quantisation: Quantisation | None = None
    may_have_gaps: bool = False
    """Whether NaN and infinity are let through."""

    def __post_init__(self) -> None:
        require_image_shape(self.shape)

    @property
    def count(self) -> int:
        return self.shape[0] if len(self.shape) == 3 else 1

    def slices(self) -> Slices:
        with decoding(self.path):
            done = 0
            for pixels in self.read():
                name = "the image" if len(self.shape) == 2 else f"slice {done} (from 0)"
                if done == self.count or pixels.shape != self.shape[-2:]:
                    raise EOFError("its pixels do not have the shape that its header gives")
                pixels = as_real(pixels, name=name)
                if not self.may_have_gaps:
                    require_finite(pixels, name=name)
                done += 1
                yield np.require(pixels, pixels.dtype.newbyteorder("="), ["C", "W", "E"])
            if done < self.count:
                raise EOFError(f"it holds {done} of {self.count} slices")


def require_image_shape(shape: Shape) -> None:
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise InputError(f"has shape {shape}. Give (rows, cols), or (n, rows, cols).")
    require_modest_size(shape[-2:])


def damaged(cause: str) -> InputError:
    return InputError(
        f"cannot be decoded; it may be cut off or damaged ({cause}). Copy or export it again."
    )


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Name the file in whatever goes wrong: each library has its own errors for a broken one."""
    with in_source(path):
        try:
            yield
        except (InputError, MemoryError, Warning):
            raise
        except Exception as error:
            cause = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
            raise damaged(cause) from error
