"""How a study's cases are dealt into files: the one rule for writing them and reading them back."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from iqa.checks import Integers, Shape
from studies.cases.simulation import Cases, Simulation
from studies.cases.streams import Split
from studies.running.fingerprints import fingerprint

_PIXELS_PER_FILE = 2**21
_MOST_CASES_PER_FILE = 256


@dataclass(frozen=True)
class CaseSet:
    """The test cases of one simulation, or one reader's training cases."""

    title: str
    split: Split
    reader: int
    per_class: int
    field: Shape
    tag: str
    """Stands for all that makes these cases, so that no other set has its files' names."""

    @classmethod
    def of(cls, source: Simulation, title: str, split: Split, reader: int, per_class: int) -> Self:
        settings = (source.seed, source.background, source.lesion, source.blur, source.noise)
        # The pixels too, should another version draw otherwise.
        first = source.draw(split, range(2), reader=reader).acquired.images.astype(np.float32)
        tag = fingerprint(settings, source.border, first, int(split), reader, per_class)[:10]
        return cls(title, split, reader, per_class, source.field, tag)

    @property
    def per_file(self) -> int:
        return min(max(_PIXELS_PER_FILE // math.prod(self.field), 1), _MOST_CASES_PER_FILE)

    @property
    def file_count(self) -> int:
        return math.ceil(2 * self.per_class / self.per_file)

    def name(self, file: int) -> str:
        return f"{self.title}-{self.tag}-{file + 1:05}"

    def numbers_in(self, file: int) -> list[int]:
        order, _ = _shuffled(self.tag, self.per_class)
        numbers: list[int] = order[self._start(file) : self._start(file + 1)].tolist()
        return numbers

    def shape_of(self, file: int) -> Shape:
        """A volume's slices follow one another, as methods see them."""
        count = self._start(file + 1) - self._start(file)
        return count * math.prod(self.field[:-2]), *self.field[-2:]

    def place_of(self, number: int) -> tuple[int, int]:
        """A case's file, and its index there."""
        place = int(_shuffled(self.tag, self.per_class)[1][number])
        file = ((place + 1) * self.file_count - 1) // (2 * self.per_class)
        return file, place - self._start(file)

    def draw(self, source: Simulation, file: int) -> Cases:
        return source.draw(self.split, self.numbers_in(file), reader=self.reader)

    def _start(self, file: int) -> int:
        return 2 * self.per_class * file // self.file_count


def case_sets(source: Simulation, train: int, test: int, readers: int) -> list[CaseSet]:
    training = [CaseSet.of(source, "train", Split.TRAIN, one, train) for one in range(readers)]
    return [*training, CaseSet.of(source, "test", Split.TEST, 0, test)]


@functools.lru_cache(maxsize=4)
def _shuffled(tag: str, per_class: int) -> tuple[Integers, Integers]:
    """The case at each place, and the place of each case.

    Every order of the labels is as likely as any other. Each class keeps its own order, so a
    block of cases lies in few files.
    """
    labels = np.argsort(np.random.SFC64(int(tag, 16)).random_raw(2 * per_class), kind="stable") % 2
    places = np.stack([np.flatnonzero(labels == 0), np.flatnonzero(labels == 1)], axis=1).ravel()
    return np.argsort(places), places
