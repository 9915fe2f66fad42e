"""One combination of a sweep's values, ready to run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from iqa.errors import InputError
from observers.models.base import Observer
from observers.models.reference import IdealObserver
from observers.task import Task
from restoration.denoise.filters import Unprocessed
from restoration.method import Method
from studies.definition import Study
from studies.manifest import NO_DISPLAY, Condition
from studies.simulation import Simulation
from studies.sweep import Cell, spell_point


class Trainee(NamedTuple):
    """The numbers of an observer, and of the method whose images train it."""

    observer: int
    method: int


@dataclass(frozen=True, eq=False)
class Point:
    values: dict[str, Cell]
    study: Study
    """With those values set, lengths in pixels, and nothing left open."""
    task: Task
    simulation: Simulation
    listed_methods: tuple[Method, ...]
    observers: tuple[Observer, ...]
    """These two are the study's, with the user's code found."""
    passes: int
    """How often the training cases are gone through."""

    @property
    def methods(self) -> tuple[Method, ...]:
        """The listed ones, and after them no processing, if that is not among them."""
        listed = any(isinstance(method, Unprocessed) for method in self.listed_methods)
        return self.listed_methods if listed else (*self.listed_methods, Unprocessed())

    @property
    def unprocessed(self) -> int:
        return next(i for i, method in enumerate(self.methods) if isinstance(method, Unprocessed))

    @property
    def case_count(self) -> int:
        """How many cases are drawn, counting each pass."""
        cases = self.study.cases
        return 2 * (cases.test + self.passes * self.study.readers * cases.train)

    def conditions(self) -> dict[Condition, tuple[int, Trainee]]:
        """For each, the number of the method that is read, and who reads it."""
        found = {}
        for index, observer in enumerate(self.observers):
            once = getattr(observer, "training", None) == "undistorted"
            for number in (
                [self.unprocessed] if observer.sees_raw_data else range(len(self.listed_methods))
            ):
                condition = Condition(self.methods[number].label, NO_DISPLAY, observer.label)
                found[condition] = number, Trainee(index, self.unprocessed if once else number)
        return found

    def fresh(self, observer: Observer) -> Observer:
        """An untrained copy, prepared for the cases that it will see."""
        return prepared(observer, self.simulation)

    def ceiling(self) -> Observer | None:
        """The ideal observer, where it is wanted and can be computed."""
        if not self.study.analysis.ceiling:
            return None
        try:
            return self.fresh(IdealObserver(task=self.task))
        except InputError:
            return None


def prepared(observer: Observer, simulation: Simulation) -> Observer:
    return observer.replace().prepare(
        simulation.field if observer.sees_raw_data else simulation.shape
    )


@contextmanager
def at_sweep_point(values: dict[str, Cell]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.message += f" (This is at {spell_point(values)}.)" if values else ""
        raise
