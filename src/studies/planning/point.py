"""One combination of a sweep's values, ready to run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

from iqa.errors import InputError
from iqa.quantities import to_pixels
from observers.display.base import Display
from observers.models.base import Observer
from observers.models.reference import IdealObserver
from observers.task import Task
from restoration.denoise.filters import Unprocessed
from restoration.method import Method
from studies.cases.simulation import Simulation
from studies.cases.viewing import Chain, View
from studies.definition.study import Study
from studies.definition.sweep import Cell, spell_point
from studies.planning.entries import portable
from studies.results.manifest import Condition


class Trainee(NamedTuple):
    """The number of an observer, and the view that trains it."""

    observer: int
    view: View


@dataclass(frozen=True, eq=False)
class Point:
    values: dict[str, Cell]
    study: Study
    """With those values set, lengths in pixels, and nothing left open."""
    task: Task
    simulation: Simulation
    listed_methods: tuple[Method, ...]
    displays: tuple[Display, ...]
    observers: tuple[Observer, ...]
    """These three are the study's, with the user's files and code found."""
    method_hashes: tuple[list[str], ...]
    observer_hashes: tuple[list[str], ...]
    """Of the user's code and files behind each."""
    passes: int
    """How often the training cases are gone through."""

    @property
    def chain(self) -> Chain:
        """After the listed methods comes no processing, if that is not among them."""
        listed = any(isinstance(method, Unprocessed) for method in self.listed_methods)
        return Chain([*self.listed_methods, *([] if listed else [Unprocessed()])], self.displays)

    @property
    def unprocessed(self) -> int:
        return next(i for i, one in enumerate(self.chain.methods) if isinstance(one, Unprocessed))

    @property
    def case_count(self) -> int:
        """How many cases are drawn, counting each pass."""
        cases = self.study.cases
        return 2 * (cases.test + self.passes * self.study.readers * cases.train)

    @property
    def radius(self) -> float:
        """How near a mark must be to count as finding the lesion, in pixels."""
        if (radius := self.study.analysis.radius) is not None:
            return to_pixels(radius)
        return round(2 * self.task.centred().lesion_width(self.study.shape), 1)

    def conditions(self) -> dict[Condition, tuple[View, Trainee]]:
        """For each, what is read and who reads it."""
        chain, found = self.chain, {}
        every = [
            View(method, screen)
            for method in range(len(self.listed_methods))
            for screen in chain.screens
        ]
        for index, observer in enumerate(self.observers):
            once = getattr(observer, "training", None) == "undistorted"
            for view in [View(self.unprocessed)] if observer.sees_raw_data else every:
                trained_on = View(self.unprocessed, view.display) if once else view
                found[Condition(*chain.labels(view), observer.label)] = (
                    view,
                    Trainee(index, trained_on),
                )
        return found

    def portable(self) -> "Point":
        """With the user's code packed for workers that lack it."""
        methods, observers = map(portable, self.listed_methods), map(portable, self.observers)
        return replace(self, listed_methods=tuple(methods), observers=tuple(observers))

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


def sweep_remark(values: dict[str, Cell]) -> str:
    """What follows a message about one point."""
    return f" (This is at {spell_point(values)}.)" if values else ""


@contextmanager
def at_sweep_point(values: dict[str, Cell]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.message += sweep_remark(values)
        raise
