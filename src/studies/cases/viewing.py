"""From acquired cases to what observers see: a method, then a display, then the crop."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Shape
from iqa.errors import at_key
from iqa.geometry import central
from observers.display.base import Display
from restoration.blind import applied, blind_model
from restoration.method import Method
from restoration.noise.base import Noise
from studies.cases.streams import Split
from studies.results.manifest import NO_DISPLAY


class View(NamedTuple):
    """The numbers of a method, and of the display on which its result is seen, if any."""

    method: int
    display: int | None = None


class Drawn(NamedTuple):
    """Which simulated cases a block holds. Their numbers tell their truth."""

    split: Split
    reader: int
    numbers: Sequence[int]


class Precomputed(Method):
    """A method whose work was done beforehand, so that its results are only looked up."""

    @abstractmethod
    def results_for(self, drawn: Drawn) -> Floats:
        """The processed cases, with their border."""


@dataclass(frozen=True, eq=False)
class Acquired:
    """All that methods and displays may know of a block of cases."""

    images: Floats
    """With the border."""
    noise: Noise | Sequence[Noise]
    """One model, or one for each slice of each case."""
    shape: Shape
    """Without the border."""
    viewing_stream: Callable[[int], np.random.Generator]
    """For the case at an index: the stream of the eye's and the panel's noise."""
    drawn: Drawn | None = None
    """For looking up what is `Precomputed`. It never reaches code that processes images."""

    def viewing_draws(self, count: int) -> NDArray[Any]:
        shape = (count, *self.images.shape[1:])
        streams = map(self.viewing_stream, range(len(self.images)))
        return np.array([rng.standard_normal(shape, np.float32) for rng in streams])


@dataclass(frozen=True, eq=False)
class Chain:
    methods: Sequence[Method]
    displays: Sequence[Display]

    @property
    def screens(self) -> list[int | None]:
        """The displays' numbers; or None alone, where observers read the image values."""
        return list(range(len(self.displays))) or [None]

    def labels(self, view: View) -> tuple[str, str]:
        display = NO_DISPLAY if view.display is None else self.displays[view.display].label
        return self.methods[view.method].label, display

    def views(
        self, cases: Acquired, wanted: Collection[View], *, workers: int = 1
    ) -> Iterator[tuple[View, Floats]]:
        """Each wanted view. A method runs once, and all displays share their random draws."""
        shown = [self.displays[view.display] for view in wanted if view.display is not None]
        draws = cases.viewing_draws(max(one.draw_count for one in shown)) if shown else np.empty(0)
        slices = cases.images.reshape(-1, *cases.images.shape[-2:])
        for number in sorted({view.method for view in wanted}):
            method = self.methods[number]
            with at_key("method", number):
                if isinstance(method, Precomputed) and cases.drawn:
                    restored = method.results_for(cases.drawn)
                else:
                    restored = _restored(method, slices, cases.noise, workers)
            for view in dict.fromkeys(view for view in wanted if view.method == number):
                seen = restored.reshape(cases.images.shape)
                if view.display is not None:
                    display = self.displays[view.display]
                    with at_key("display", view.display):
                        seen = display.view(seen, draws=draws[:, : display.draw_count])
                yield view, np.ascontiguousarray(central(seen, cases.shape), np.float64)

    def examples(self, cases: Acquired, methods: int) -> tuple[Floats, Floats | None]:
        """The cases after the first so many methods, and the first's luminance on each display."""
        restored = np.array(
            [images for _, images in self.views(cases, list(map(View, range(methods))))]
        )
        luminances = [display.shown(restored[0]) for display in self.displays]
        return restored, np.array(luminances) if luminances else None


def _restored(
    method: Method, slices: Floats, noise: Noise | Sequence[Noise], workers: int
) -> Floats:
    """Slices that share a noise model go to the method together."""
    if isinstance(noise, Noise):
        return applied(method, slices, noise, workers=workers)
    if not (method.uses_noise or method.knows_ct) or blind_model(method):
        return applied(method, slices, noise[0], workers=workers)
    groups: dict[Noise, list[int]] = {}
    for index, model in enumerate(noise):
        groups.setdefault(model, []).append(index)
    restored = np.empty(slices.shape)
    for model, indices in groups.items():
        restored[indices] = applied(method, slices[indices], model, workers=workers)
    return restored
