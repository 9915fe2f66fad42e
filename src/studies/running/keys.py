"""What each result at a point of a sweep depends on, and nothing else."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from restoration.denoise.filters import Unprocessed
from studies.cases.streams import Split
from studies.cases.viewing import View
from studies.planning.point import Point, Trainee
from studies.running.blocks import GreyScale
from studies.running.fingerprints import fingerprint, program_fingerprint


class Keys:
    """The names under which a point's results are stored. Without a store, none is worked out."""

    def __init__(self, point: Point, *, wanted: bool) -> None:
        self.point, self.wanted = point, wanted

    def lesson(self, trainee: Trainee, number: int, reader: int) -> str:
        """A later lesson builds on the earlier ones, and so on how many cases they had."""
        earlier = self.point.study.cases.train if number else None
        return self._key("lesson", self._trainee(trainee), number, reader, earlier)

    def scores(self, view: View, trainee: Trainee, *, learns: bool) -> str:
        study = self.point.study
        training = (study.cases.train, study.readers) if learns else None
        return self.test("scores", self._view(view), self._trainee(trainee), training)

    def fidelity(self, method: int, scale: GreyScale, count: int) -> str:
        return self.test("fidelity", self._view(View(method)), scale, count)

    def test(self, *what: Any) -> str:
        return self._key(int(self.point.simulation.tested), *what)

    def _key(self, *what: Any) -> str:
        return fingerprint(self._cases, *what) if self.wanted else ""

    @cached_property
    def _cases(self) -> str:
        return fingerprint(program_fingerprint(), replace(self.point.simulation, tested=Split.TEST))

    def _view(self, view: View) -> Any:
        point = self.point
        method: Any = Unprocessed(), []
        if view.method < len(point.listed_methods):
            method = point.study.method[view.method], point.method_hashes[view.method]
        return method, None if view.display is None else point.displays[view.display]

    def _trainee(self, trainee: Trainee) -> Any:
        number = trainee.observer
        observer = self.point.study.observer[number], self.point.observer_hashes[number]
        return observer, self._view(trainee.view)
