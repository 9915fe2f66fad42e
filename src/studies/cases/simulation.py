"""Drawing cases: background and lesion, then blur, then noise."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from iqa.checks import Flags, Floats, Shape
from iqa.geometry import central, with_border
from observers.backgrounds.base import SyntheticBackground
from observers.backgrounds.gaussian import FlatBackground, GaussianBackground
from observers.backgrounds.patches import Anatomy, Origin
from observers.lesions.base import Lesion, Values
from observers.lesions.laws import Random
from restoration.blur import Blur
from restoration.ct.hounsfield import AIR
from restoration.noise.base import Noise
from studies.cases.ct import Scanning
from studies.cases.streams import Split, Stage, case_stream
from studies.cases.viewing import Acquired, Drawn

_PIXELS_PER_BLOCK = 2**19
_MOST_PAIRS_PER_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Cases:
    """A block of cases. Only `acquired` may reach a method."""

    acquired: Acquired
    clean: Floats
    """The object before blur and noise, without the border."""
    truth: Flags
    lesions: list[Values]
    """What was drawn for each present case's lesion."""
    origins: list[Origin | None]
    objects: Floats
    """As `clean`, with the border."""
    noiseless: Floats
    """The objects after blur."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """The source of a study's cases. Each depends on its seed, split and number alone."""

    seed: int
    shape: Shape
    border: int
    background: SyntheticBackground | Anatomy
    lesion: Lesion
    blur: Blur | None
    """With that of a CT scan's reconstruction."""
    noise: Noise
    code: tuple[str, ...] = ()
    """The hashes of plug-ins that make or show the cases, on which stored work depends."""
    tested: Split = Split.TEST
    """The cases that observers are judged on: others while a setting is tuned."""
    scanning: Scanning | None = None
    """For CT noise, which depends on where a case lies."""

    @property
    def typical_noise(self) -> Noise:
        """A model of the kind that methods are told."""
        return self.scanning.typical if self.scanning else self.noise

    @property
    def field(self) -> Shape:
        return with_border(self.shape, self.border)

    @property
    def block_size(self) -> int:
        pairs = _PIXELS_PER_BLOCK // (2 * math.prod(self.field))
        return 2 * min(max(pairs, 1), _MOST_PAIRS_PER_BLOCK)

    def blocks(self, per_class: int) -> list[range]:
        """Case numbers in blocks of both classes, which depend on the cases' size alone.

        All arithmetic is done block by block and summed in order, so that no result depends on
        which worker did what.
        """
        cases, step = range(2 * per_class), self.block_size
        return [cases[start : start + step] for start in cases[::step]]

    def draw(self, split: Split, numbers: Sequence[int], *, reader: int = 0) -> Cases:
        def stream(case: int, stage: Stage) -> np.random.Generator:
            return case_stream(self.seed, split, case, stage, reader)

        truth = np.array(numbers) % 2 == 1
        objects = np.empty((len(numbers), *self.field))
        lesions: list[Values] = [{}] * len(numbers)
        origins = []
        for index, case in enumerate(numbers):
            objects[index], origin = self._background(
                split, partial(stream, case, Stage.BACKGROUND)
            )
            origins.append(origin)
            if truth[index] and self._fixed_change is not None:
                objects[index] += self._fixed_change
            elif truth[index]:
                rng = stream(case, Stage.LESION)
                lesions[index] = self.lesion.draw(rng=rng, dimensions=len(self.shape))
                objects[index] += self.lesion.change_to(objects[index], lesions[index])

        blurred = self._blurred(objects, self.blur)
        streams = [stream(case, Stage.NOISE) for case in numbers]
        acquired = np.empty(objects.shape)
        for index, noisy in enumerate(self._noisy(objects, blurred, origins, streams)):
            acquired[index] = noisy
        acquired.flags.writeable = False  # every method must see the same cases
        given = Acquired(
            acquired,
            self.scanning.told(origins, self.field) if self.scanning else self.noise,
            self.shape,
            lambda i: stream(numbers[i], Stage.VIEWING),
            Drawn(split, reader, numbers),
        )
        return Cases(given, central(objects, self.shape), truth, lesions, origins, objects, blurred)

    def internal_noise(self, numbers: range, readers: int) -> Floats:
        """A standard normal draw for each reader and test case, shared by all conditions."""
        streams = (case_stream(self.seed, self.tested, case, Stage.OBSERVER) for case in numbers)
        return np.array([rng.standard_normal(readers) for rng in streams]).T

    def _background(
        self, split: Split, stream: Callable[[], np.random.Generator]
    ) -> tuple[Floats | float, Origin | None]:
        background = self.background
        if isinstance(background, Anatomy):
            pool = background.test if split is Split.TEST else background.train
            patch, origin = pool.draw(stream())
            return np.maximum(patch, AIR) if self.scanning else patch, origin  # padding is air
        if type(background) is FlatBackground and not isinstance(background.level, Random):
            return background.level, None  # seeding a stream costs half as much as the noise
        return background.sample(self.field, rng=stream()), None

    def _noisy(
        self,
        objects: Floats,
        blurred: Floats,
        origins: list[Origin | None],
        streams: list[np.random.Generator],
    ) -> Iterator[Floats]:
        if (ct := self.scanning) is None:
            return map(lambda case, rng: self.noise.sample(case, rng=rng), blurred, streams)
        if ct.noise.simulation == "fast":
            return iter(ct.drawn(blurred, origins, streams))
        return map(ct.scanned, self._blurred(objects, ct.blur), origins, streams)

    def _blurred(self, objects: Floats, blur: Blur | None) -> Floats:
        if blur is None:
            return objects
        periodic = isinstance(self.background, GaussianBackground)
        slices = objects.reshape(-1, *self.field[-2:])
        return blur.apply(slices, periodic=periodic).reshape(objects.shape)

    @cached_property
    def _fixed_change(self) -> Floats | None:
        """What the lesion adds, if that is the same in every case."""
        varies = self.lesion.mode != "additive" or self.lesion.unknowns(len(self.shape))
        return None if varies else self.lesion.render(self.field)
