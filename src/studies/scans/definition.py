"""A study of acquired scans, as its file states it."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from iqa.checks import Shape
from iqa.components import as_name
from iqa.errors import InputError
from iqa.quantities import Length, Number, Positive, to_pixels
from iqa.settings import Settings
from restoration.blur import Blur
from restoration.noise.base import Noise
from studies.definition.families import BLURS, NOISES
from studies.definition.study import BaseStudy, Side, as_list
from studies.inputs.files import Paths

Name = Annotated[str, AfterValidator(as_name)]
Splitting = Literal["halves", "resubstitution", "cross-validation"]


class Scan(Settings):
    """Repeated images of one object, with and without the lesions."""

    name: Name = "scan"
    """Such as the reconstruction. Entries that share a name form a dose series."""
    dose: Positive = 1
    """In any unit that all scans share."""
    absent: Paths
    """The images without lesions: a file, a folder or a pattern, or a list of them."""
    present: Paths
    """The images with lesions."""
    offset: Number = 0
    """Added to every value, as to bring scans to HU, and so into one display window."""
    blur: Annotated[Blur, BLURS] | None = None
    """What deblurring methods are told."""
    noise: Annotated[Noise, NOISES] | None = None
    """What methods are told. By default, the spectrum of the noise between absent images."""


class Site(Settings):
    """A place where the present images have a lesion, or an image that shows all such places."""

    name: Name | None = None
    """Labels it in tables and plots. By default, its centre."""
    center: tuple[Annotated[Number, Field(ge=0)], Annotated[Number, Field(ge=0)]] | None = None
    """[row, column], from 0. It is rounded to a whole pixel."""
    diameter: Length | None = None
    """Of the lesion. Channels whose width is left open get two thirds of it."""
    size: Side | None = None
    """The side of the region that observers see here. By default, the study's `size`."""
    truth: Annotated[str, BeforeValidator(str)] | None = None
    """In place of a centre: a noise-free image, in which each insert becomes a site."""

    @model_validator(mode="after")
    def _require_one_place(self) -> Self:
        if (self.center is None) == (self.truth is None):
            raise InputError("needs either center = [row, column] or a truth image, and not both.")
        return self

    @property
    def pixel(self) -> tuple[int, int]:
        assert self.center
        return round(self.center[0]), round(self.center[1])

    @property
    def region_shape(self) -> Shape | None:
        return None if self.size is None else (round(to_pixels(self.size)),) * 2

    @property
    def label(self) -> str:
        return self.name or "at {}, {}".format(*self.pixel)


def _require_distinct_scans(scans: tuple[Scan, ...]) -> tuple[Scan, ...]:
    seen = [(scan.name, scan.dose) for scan in scans]
    images = [(scan.absent, scan.present) for scan in scans]
    for index, (name, dose) in enumerate(seen):
        if images[index] in images[:index]:
            raise InputError(
                "names the same images as an earlier scan. Check the paths.", key=(index, "present")
            )
        if (name, dose) in seen[:index]:
            raise InputError(
                f"two scans are called {name!r} at a dose of {dose:g}. Give each a name or a dose "
                "of its own.",
                key=(index, "name"),
            )
    return scans


class ScanStudy(BaseStudy):
    """Acquired scans and the sites of their lesions, in place of a simulation.

    The arguments are the keys of its file. Every scan is read at every site.
    """

    scan: Annotated[
        tuple[Scan, ...],
        Field(min_length=1, max_length=200),
        BeforeValidator(as_list),
        AfterValidator(_require_distinct_scans),
    ]
    """The scans."""
    site: Annotated[tuple[Site, ...], Field(max_length=64), BeforeValidator(as_list)] = ()
    """The lesions' places. By default, the images' centre."""
    split: Splitting = "halves"
    """`halves` trains on the first half of each stack and tests on the second."""
    paired: bool = False
    """Whether, at one dose, image i of every scan comes from the same raw data."""

    @model_validator(mode="after")
    def _require_slices(self) -> Self:
        if isinstance(self.size, tuple) and len(self.size) == 3:
            raise InputError(
                "scans are read slice by slice. Give one side, or [rows, cols].", key=("size",)
            )
        return self

    def factors(self) -> dict[str, list[str]]:
        return {
            "scan": list(dict.fromkeys(scan.name for scan in self.scan)),
            **super().factors(),
            "dose": [
                f"{dose:g}" for dose in sorted({scan.dose for scan in self.scan}, reverse=True)
            ],
        }
