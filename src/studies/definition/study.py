"""A study, as its file states it. Making one reads no file and runs no user code."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator
from pydantic.json_schema import SkipJsonSchema

from iqa.checks import Shape
from iqa.components import Entry
from iqa.errors import InputError, suggest
from iqa.quantities import ONE, Length, Margin, Number, Whole, to_pixels, within_pixels
from iqa.settings import Settings
from observers.backgrounds.base import Background
from observers.backgrounds.gaussian import FlatBackground
from observers.display.base import Display
from observers.lesions.base import Lesion
from observers.models.base import Observer
from observers.models.cho import CHO
from observers.models.family import OBSERVERS
from restoration.blur import Blur
from restoration.denoise.filters import Unprocessed
from restoration.method import Method
from restoration.noise.base import Noise
from studies.definition.analysis import Analysis
from studies.definition.families import BACKGROUNDS, BLURS, DISPLAYS, LESIONS, METHODS, NOISES
from studies.definition.sweep import Sweep
from studies.definition.tuning import Tuning
from studies.results.manifest import FORMAT, require_known_format

MOST_CASES = 5_000_000
MOST_ENTRIES = 50


def as_list(entries: Any) -> Any:
    """``[method]`` with single brackets means a list of one."""
    return [entries] if isinstance(entries, Mapping | str | Settings) else entries


def _require_distinct_names(entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
    if len(entries) > MOST_ENTRIES:
        raise InputError(f"must list at most {MOST_ENTRIES} entries, not {len(entries)}.")
    labels = [entry.label for entry in entries]
    for index, label in enumerate(labels):
        if label in labels[:index]:
            raise InputError(
                f"two entries are called {label!r}. Give each a name of its own.",
                key=(index, "name"),
            )
    return entries


def _form_of_size(size: Any) -> str:
    return (
        ("<volume>" if len(size) > 2 else "<slice>") if isinstance(size, list | tuple) else ONE.tag
    )


_LISTED, _DISTINCT = BeforeValidator(as_list), AfterValidator(_require_distinct_names)
Side = Annotated[Length, within_pixels(4, 1024)]
Size = Annotated[
    Annotated[Side, ONE]
    | Annotated[tuple[Side, Side], Tag("<slice>")]
    | Annotated[tuple[Annotated[Whole, Field(ge=1, le=256)], Side, Side], Tag("<volume>")],
    Discriminator(_form_of_size),
]
CaseCount = Annotated[Whole, Field(ge=2, le=MOST_CASES)]


class CaseCounts(Settings):
    """How many cases of each class are drawn."""

    train: CaseCount = 1000
    """Cases per class that observers learn from."""
    test: CaseCount = 2000
    """Cases per class that they are judged on."""


class BaseStudy(Settings):
    """What simulated studies and studies of scans have in common."""

    format: Annotated[Whole, AfterValidator(require_known_format)] = FORMAT
    """The version of the file format."""
    title: Annotated[str, Field(max_length=200)] = "Detectability study"
    """Heads the report."""
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    """Fixes every random draw."""
    size: Size = 64
    """The side of the patch that observers see, or [rows, cols], or [slices, rows, cols]."""
    border: Annotated[Margin, within_pixels(0, 256)] = 8
    """How much more is simulated on each side, and cropped after restoration."""
    pixel_size: Annotated[Number, Field(ge=1e-6, le=1e3)] | None = None
    """In mm. It overrides what image files say."""
    method: Annotated[
        tuple[Annotated[Method, METHODS], ...], Field(min_length=1), _LISTED, _DISTINCT
    ] = (Unprocessed(),)
    """The ways of processing to compare."""
    display: Annotated[tuple[Annotated[Display, DISPLAYS], ...], _LISTED, _DISTINCT] = ()
    """The displays on which the images are seen. Without any, observers read the image values."""
    observer: Annotated[
        tuple[Annotated[Observer, OBSERVERS], ...], Field(min_length=1), _LISTED, _DISTINCT
    ] = (CHO(),)
    """The model observers that read the cases."""
    analysis: Analysis = Analysis()
    """How the results are read."""
    file: SkipJsonSchema[Path | None] = Field(None, exclude=True, repr=False)
    """The file that the study came from. Paths are relative to it."""

    @model_validator(mode="after")
    def _require_known_names(self) -> Self:
        factors = self.factors()
        names = [*factors["method"], *factors.get("display", []), *factors.get("scan", [])]
        if (reference := self.analysis.reference) is not None and reference not in names:
            remedy = suggest(reference, names, plural="names")
            raise InputError(f"nothing has this name. {remedy}", key=("analysis", "reference"))
        for index, method in enumerate(self.method):
            if method.label == Unprocessed.kind and not isinstance(method, Unprocessed):
                raise InputError(
                    "'none' stands for no processing. Choose another.",
                    key=("method", index, "name"),
                )
        if missing := [factor for factor in self.analysis.compare or () if factor not in factors]:
            raise InputError(
                f"this study has no {missing[0]}s to compare. Leave it out.",
                key=("analysis", "compare"),
            )
        return self

    def factors(self) -> dict[str, list[str]]:
        """All that can be compared, with the names of each."""
        return {
            "method": [method.label for method in self.method],
            **({"display": [display.label for display in self.display]} if self.display else {}),
            "observer": [observer.label for observer in self.observer],
        }

    def baselines(self) -> dict[str, str]:
        """What is compared, and in each the name that the others are measured against."""
        factors, reference = self.factors(), self.analysis.reference
        varied = [factor for factor, names in factors.items() if len(names) > 1]
        usual = [factor for factor in varied if factor not in ("observer", "dose")] or varied
        compared = usual if self.analysis.compare is None else self.analysis.compare
        return {
            one: reference if reference in factors[one] else factors[one][0] for one in compared
        }

    @property
    def folder(self) -> Path:
        return self.file.parent if self.file else Path()

    @property
    def shape(self) -> Shape:
        sides = self.size if isinstance(self.size, tuple) else (self.size, self.size)
        return tuple(round(to_pixels(side)) for side in sides)

    @property
    def border_pixels(self) -> int:
        return round(to_pixels(self.border))


class Study(BaseStudy):
    """A detection task, the methods to compare on it, and the observers that judge them.

    The arguments are the keys of a study file. A component may be an object, a dict as in the
    file, or text as on the command line.
    """

    cases: CaseCounts = CaseCounts()
    """The number of cases per class."""
    readers: Annotated[Whole, Field(ge=1, le=100)] = 1
    """Virtual readers: each observer is trained so many times, on training sets of their own."""
    background: Annotated[Background, BACKGROUNDS] = FlatBackground()
    """What the lesion is looked for in."""
    lesion: Annotated[Lesion, LESIONS]
    """What is looked for."""
    blur: Annotated[Blur, BLURS] | None = None
    """The system's point-spread function."""
    noise: Annotated[Noise, NOISES]
    """The noise that the acquisition adds."""
    sweep: Sweep = Field(default_factory=dict)
    """Lists of values for settings, such as "noise.dose". Every combination is run."""
    tune: Annotated[tuple[Tuning, ...], Field(max_length=10), _LISTED] = ()
    """Settings to be found first, in this order, on cases apart from the test cases."""
