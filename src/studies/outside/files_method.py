"""Exported cases that were processed elsewhere, as a method."""

import functools
import hashlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from iqa.checks import Floats, Shape
from iqa.errors import InputError, at_key, in_source, warn
from iqa.files import reading
from iqa.images.formats import RAW, format_of
from iqa.progress import progress_bar
from restoration.noise.base import Noise
from studies.cases.simulation import Simulation
from studies.cases.streams import Split
from studies.cases.viewing import Drawn, Precomputed
from studies.inputs.files import PathText
from studies.outside.case_sets import CaseSet, case_sets
from studies.outside.own_files import Watched, current_hash, input_files
from studies.outside.resemblance import Marks, require_resemblance
from studies.outside.returned import open_returned

if TYPE_CHECKING:
    from studies.definition.study import Study

_UNRELATED_CASES = 32
_EXPORT = "Export the cases with `iqa simulate`, process them, and save them under the same names."
_checked: set[tuple[Any, ...]] = set()  # the points of a sweep may share their files


@dataclass(frozen=True)
class _Stack:
    path: Path
    shape: Shape
    watched: Watched


@dataclass(frozen=True)
class _Processed:
    cases: CaseSet
    stacks: tuple[_Stack, ...]


class FilesMethod(Precomputed):
    """Cases that `iqa simulate` exported, and that you processed elsewhere.

    Every file is checked against the study's own cases before the run.
    """

    kind = "files"
    uses_noise = False
    portable = False

    path: PathText
    """The folder of processed stacks: the exported names, in any format that iqa reads."""
    verify: bool = True
    """Refuse images that do not resemble their cases, as after a change of order."""
    processed: SkipJsonSchema[tuple[_Processed, ...]] = Field((), exclude=True, repr=False)

    def anchored(self, folder: Path) -> Self:
        return self.replace(path=(folder / self.path).absolute())

    def hashes(self) -> list[str]:
        """One for the whole folder, which may hold thousands of files."""
        if not self._listing():
            return []
        files = input_files([self.path], Path())
        listed = [(file.relative_to(self.path).as_posix(), current_hash(file)) for file in files]
        return [hashlib.sha256(repr(listed).encode()).hexdigest()]

    def matched(self, study: "Study", source: Simulation, *, progress: bool) -> Self:
        """This method with a checked file for every case of a simulation."""
        if study.tune:
            raise _not_exported()
        sets = case_sets(source, study.cases.train, study.cases.test, study.readers)
        with at_key("path"):
            listing = self._listing()
            self._require_every_name(sets, listing)
            found = [
                _Processed(one, tuple(_stack(one, n, listing) for n in range(one.file_count)))
                for one in sets
            ]
            self._check_pixels(found, source, progress)
        return self.replace(processed=tuple(found))

    def _listing(self) -> dict[str, list[Path]]:
        """What the folder holds, by name without any ending."""
        folder, listing = Path(self.path), defaultdict(list)
        with reading(folder):
            for path in sorted(folder.iterdir()) if folder.is_dir() else ():
                listing[path.name.partition(".")[0].lower()].append(path)
        return dict(listing)

    def _require_every_name(self, sets: list[CaseSet], listing: dict[str, list[Path]]) -> None:
        names = [one.name(file) for one in sets for file in range(one.file_count)]
        if not (missing := [name for name in names if name not in listing]):
            return
        tags = {one.tag for one in sets if one.name(0) in missing} - {
            tag for name in listing for tag in name.split("-")
        }
        ours = tuple(f"{one.title}-{one.tag}" for one in sets)
        foreign = [
            name
            for name in listing
            if name.startswith(("train-", "test-")) and not name.startswith(ours)
        ]
        if not Path(self.path).is_dir():
            cause = f"there is no such folder. {_EXPORT}"
        elif tags and foreign:
            cause = (
                f"has no {missing[0]}. Files such as {foreign[0]} are of other cases: another "
                f"study, seed, size, case count or sweep value. {_EXPORT}"
            )
        else:
            cause = f"lacks {len(missing)} of {len(names)} files, such as {missing[0]}. {_EXPORT}"
        raise InputError(cause, source=self.path)

    def _check_pixels(self, found: list[_Processed], source: Simulation, progress: bool) -> None:
        files = [
            (one.cases, file, stack)
            for one in found
            for file, stack in enumerate(one.stacks)
            if (stack, self.verify) not in _checked
        ]
        if not files:
            return
        unrelated = (Marks.of(source.draw(Split.TUNE, [n])) for n in range(_UNRELATED_CASES))
        others = Marks(*map(np.concatenate, zip(*unrelated, strict=True)))
        untouched = []
        with progress_bar("Checking processed files", len(files), shown=progress) as advance:
            for case_set, file, stack in files:
                pixels = _pixels(stack).reshape(-1, *case_set.field).astype(np.float64)
                if self.verify:
                    cases = case_set.draw(source, file)
                    with in_source(stack.path):
                        require_resemblance(pixels, cases, others)
                    if np.allclose(pixels, cases.acquired.images, rtol=1e-7, atol=0):
                        untouched.append(stack.path.name)
                advance(1)
        if 0 < len(untouched) < len(files):
            raise InputError(
                f"{len(untouched)} file(s) are as they were exported, such as {untouched[0]}, and "
                "the others are not. Process them all.",
                source=self.path,
            )
        if untouched:
            warn(f"The files in {self.path} are as they were exported. Were they processed?")
        _checked.update((stack, self.verify) for _, _, stack in files)

    def results_for(self, drawn: Drawn) -> Floats:
        for one in self.processed:
            if (one.cases.split, one.cases.reader) == drawn[:2]:
                if max(drawn.numbers) >= 2 * one.cases.per_class:
                    break
                places = [one.cases.place_of(number) for number in drawn.numbers]
                pixels = {
                    file: _pixels(one.stacks[file]).reshape(-1, *one.cases.field)
                    for file in {file for file, _ in places}
                }
                return np.array([pixels[file][index] for file, index in places], np.float64)
        raise _not_exported()

    def require(self, noise: Noise) -> None:
        if not self.processed:
            raise _not_simulated()

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        raise _not_simulated()

    def describe(self) -> str:
        return "processing of the exported cases outside iqa"


def _not_exported() -> InputError:
    return InputError(
        "processed files hold only the study's training and test cases, and tuning draws others. "
        "Set the tuned values by hand, or use a python or command method."
    )


def _not_simulated() -> InputError:
    return InputError(
        "the method `files` serves only a simulated study, whose cases `iqa simulate` exported. "
        "In a study of scans, list the processed scans as a [[scan]] of their own."
    )


def _stack(cases: CaseSet, file: int, listing: dict[str, list[Path]]) -> _Stack:
    named = listing[cases.name(file)]
    # Beside a header lie its data, and beside an image perhaps notes.
    images = [path for path in named if path.is_dir() or format_of(path) not in (None, RAW)]
    if len(images) > 1:
        raise InputError(f"{images[1].name} has the same name. Keep one.", source=str(images[0]))
    path, shape = (images or named)[0], cases.shape_of(file)
    return _Stack(path, shape, Watched.of(open_returned(path, shape).files))


@functools.lru_cache(maxsize=8)
def _pixels(stack: _Stack) -> NDArray[Any]:
    pixels = open_returned(stack.path, stack.shape).read().pixels
    stack.watched.require_unchanged()
    return pixels
