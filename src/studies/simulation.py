"""Drawing cases: background and lesion, then blur, then noise."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iqa.checks import Flags, Floats, Shape
from observers.backgrounds.base import SyntheticBackground
from observers.backgrounds.patches import Anatomy, Origin
from observers.geometry import central, with_border
from observers.lesions.shapes import Lesion
from restoration.blur import Blur
from restoration.method import Method
from restoration.noise.models import Noise
from studies.streams import Split, Stage, case_stream

_PIXELS_PER_BLOCK = 2**19
_MOST_PAIRS_PER_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Cases:
    """A block of cases. Only `acquired` and `noise` may reach a method."""

    acquired: Floats
    """With the border."""
    noise: Noise
    clean: Floats
    """The object before blur and noise, without the border."""
    truth: Flags
    origins: list[Origin | None]

    def restored_by(self, method: Method) -> Floats:
        """What an observer sees after this method."""
        restored = method.apply(self.acquired, self.noise)
        return np.ascontiguousarray(central(restored, self.clean.shape[1:]))


@dataclass(frozen=True, eq=False)
class Simulation:
    """The source of a study's cases. Each depends on its seed, split and number alone."""

    seed: int
    shape: Shape
    border: int
    background: SyntheticBackground | Anatomy
    lesion: Lesion
    blur: Blur | None
    noise: Noise

    @property
    def field(self) -> Shape:
        return with_border(self.shape, self.border)

    def blocks(self, per_class: int) -> list[range]:
        """Case numbers in blocks of both classes, which depend on the cases' size alone.

        All arithmetic is done block by block and summed in order, so that no result depends on
        which worker did what.
        """
        pairs = _PIXELS_PER_BLOCK // (2 * math.prod(self.field))
        step = 2 * min(max(pairs, 1), _MOST_PAIRS_PER_BLOCK)
        return [
            range(2 * per_class)[start : start + step] for start in range(0, 2 * per_class, step)
        ]

    def draw(self, split: Split, numbers: range) -> Cases:
        truth = np.array(numbers) % 2 == 1
        objects = np.empty((len(numbers), *self.field))
        origins = []
        for index, case in enumerate(numbers):
            objects[index], origin = self._background(split, case)
            origins.append(origin)
        objects[truth] += self._lesion_image

        acquired = np.empty_like(objects)
        blurred = objects if self.blur is None else self.blur.apply(objects)
        for index, case in enumerate(numbers):
            rng = case_stream(self.seed, split, case, Stage.NOISE)
            acquired[index] = self.noise.sample(blurred[index], rng=rng)
        acquired.flags.writeable = False  # every method must see the same cases
        return Cases(acquired, self.noise, central(objects, self.shape), truth, origins)

    def _background(self, split: Split, case: int) -> tuple[Floats, Origin | None]:
        rng = case_stream(self.seed, split, case, Stage.BACKGROUND)
        if isinstance(self.background, Anatomy):
            return (self.background.test if split is Split.TEST else self.background.train).draw(
                rng
            )
        return self.background.sample(self.field, rng=rng), None

    @cached_property
    def _lesion_image(self) -> Floats:
        return self.lesion.render(self.field)
