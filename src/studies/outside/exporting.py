"""Writing a study's cases to files, to be processed elsewhere."""

import math
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from iqa.checks import Floats
from iqa.errors import InputError, suggest
from iqa.files import require_writable, writing
from iqa.geometry import spell
from iqa.images.image import Image
from iqa.images.writing import write_image
from iqa.progress import Advance, progress_bar
from studies.cases.streams import Split
from studies.definition.file import load_study, placed_in
from studies.definition.study import MOST_CASES, Study
from studies.definition.sweep import spell_point
from studies.outside.case_sets import CaseSet, case_sets
from studies.planning.plan import make_plan
from studies.planning.point import Point
from studies.results.folder import write_csv
from studies.scans.definition import ScanStudy

MOST_BYTES = 200 * 10**9

_TYPES: dict[str, np.dtype[Any]] = {"npy": np.dtype(np.float64), "tif": np.dtype(np.float32)}
_EXTRA_READER = 1000  # past every virtual reader, so that no observer trains on these cases
_BYTES_PER_ROW = 200
_README = """\
Cases of the study "{title}"

1. Process every file in cases/. Each is a stack of unrelated images, in the study's units.
   Treat each image on its own, and keep its size and orientation and the order of the stack.
2. Save the results under the same names in one new folder, in any format that iqa reads.
3. Add this to the study file, with that folder's path, and use `iqa run`:

   [[method]]
   kind = "files"
   name = "mine"
   path = "processed"

Methods, displays and observers may change. Any other change makes other cases: export again.

files.csv  The noise, size and border of each file's cases, and their place in the sweep. A case
           of several slices takes that many images in a row.
truth.csv  Each case's file, index from 0, truth (1 = lesion present) and lesion.
clean/     With --clean: the cases before blur and noise.
extra/     With --extra: further cases and their clean images, to train a network on.

Your method must not see truth.csv or clean/, nor be trained or tuned on cases/.
"""


@dataclass(frozen=True)
class ExportedCases:
    """How many of the study's cases were written, in how many files, and the bytes in all."""

    cases: int
    files: int
    size: int


@dataclass(frozen=True)
class _Part:
    point: Point
    cases: CaseSet
    folder: str
    clean_folder: str | None


def export_cases(
    study: Study | ScanStudy | str | PathLike[str],
    out: str | PathLike[str],
    *,
    format: str = "npy",
    clean: bool = False,
    extra: int = 0,
    progress: bool = True,
) -> ExportedCases:
    """Write every training and test case of a study, with its border, and their truth table.

    Once processed, they come back into the study as a `FilesMethod`. No method is run.

    Parameters
    ----------
    study : Study or path
    out : path
        A new or empty folder. It is written whole or not at all.
    format : {"npy", "tif"}
        Stacks of float64, or of float32 in TIFF.
    clean : bool
        Also write the cases as they are before blur and noise.
    extra : int
        Further cases per class at each point of the sweep, to train a network on. They come
        with their clean images, and from the training anatomy.
    progress : bool
        Show a progress bar on standard error.
    """
    if format not in _TYPES:
        remedy = suggest(format, _TYPES, plural="formats")
        raise InputError(f"there is no format {format!r}. {remedy}", key=("format",))
    if not 0 <= extra <= MOST_CASES:
        raise InputError(f"must be from 0 to {MOST_CASES:,}, not {extra:,}.", key=("extra",))
    out = Path(out)
    _require_vacant(out)
    study = _without_methods(study if isinstance(study, Study | ScanStudy) else load_study(study))
    points = make_plan(study, progress=progress).points
    size = _require_space(out, _parts(points, clean, extra), _TYPES[format].itemsize)
    parts = list({part.cases: part for part in _parts(points, clean, extra)}.values())

    total = sum(2 * part.cases.per_class for part in parts)
    with (
        _whole_folder(out) as folder,
        threadpool_limits(1),
        progress_bar("Writing cases", total, shown=progress) as advance,
    ):
        for place in dict.fromkeys(part.folder for part in parts):
            own = [part for part in parts if part.folder == place]
            lesion_keys = list(dict.fromkeys(key for part in own for key in _lesion_keys(part)))
            columns = ["file", "index", "split", "reader", "case", "truth", *lesion_keys]
            tables = (table for part in own for table in _written(part, folder, format, advance))
            (folder / place).mkdir(parents=True)
            write_csv(
                (folder / place).with_name("truth.csv"),
                (table.reindex(columns=columns) for table in tables),
            )
        write_csv(folder / "files.csv", (_listed(p, format) for p in _parts(points, clean, extra)))
        (folder / "README.txt").write_text(_README.format(title=study.title), encoding="utf-8")
    sets = [part.cases for part in parts if part.folder == "cases"]
    return ExportedCases(
        sum(2 * one.per_class for one in sets), sum(one.file_count for one in sets), size
    )


def _without_methods(study: Study | ScanStudy) -> Study:
    """The same cases. A method may wait for the very files that are to be written."""
    with placed_in(study.file):
        if isinstance(study, ScanStudy):
            raise InputError(
                "a study of scans has no cases to simulate. Process the scans themselves, and list "
                "them as a [[scan]] of their own.",
                key=("scan",),
            )
        if study.tune:
            raise InputError(
                "tuning draws cases as it goes, so they cannot be exported. Run the study, and "
                "write the tuned values into it in place of [[tune]].",
                key=("tune",),
            )
    sweep = {k: v for k, v in study.sweep.items() if k.split(".")[0].lower() != "method"}
    return study.replace(method="none", analysis={}, sweep=sweep)


def _parts(points: list[Point], clean: bool, extra: int) -> Iterator[_Part]:
    """Points that differ in their observers or displays alone have equal sets of cases."""
    for point in points:
        source, counts = point.simulation, point.study.cases
        for cases in case_sets(source, counts.train, counts.test, point.study.readers):
            yield _Part(point, cases, "cases", "clean" if clean else None)
        if extra:
            cases = CaseSet.of(source, "extra", Split.TRAIN, _EXTRA_READER, extra)
            yield _Part(point, cases, "extra/noisy", "extra/clean")


def _require_vacant(out: Path) -> None:
    require_writable(out)
    with writing(out):
        if out.exists() and any(out.iterdir()):
            message = "is not empty. Name a new folder, so that no two exports are mixed."
            raise InputError(message, source=str(out))


def _require_space(out: Path, parts: Iterator[_Part], pixel_bytes: int) -> int:
    nearest = next(place for place in (out.absolute(), *out.absolute().parents) if place.exists())
    free, size, counted = shutil.disk_usage(nearest).free, 0, set()
    for part in parts:
        if part.cases not in counted:
            counted.add(part.cases)
            pixels = math.prod(part.cases.field) * (2 if part.clean_folder else 1)
            size += 2 * part.cases.per_class * (pixels * pixel_bytes + _BYTES_PER_ROW)
        if size > min(free, MOST_BYTES):
            bound = "the limit of" if size > MOST_BYTES else "the disk's free"
            room = MOST_BYTES if size > MOST_BYTES else free
            raise InputError(
                f"the cases would take at least {size / 1e9:,.3f} GB, past {bound} "
                f"{room / 1e9:,.3f} GB. Use fewer or smaller cases, or a command method.",
                source=str(out),
            )
    return size


@contextmanager
def _whole_folder(out: Path) -> Iterator[Path]:
    """A scratch folder whose contents move to `out` if the block ends without error."""
    scratch, existed = out / f".{secrets.token_hex(4)}-unfinished", out.exists()
    with writing(out):
        scratch.mkdir(parents=True)
        try:
            yield scratch
            for child in scratch.iterdir():
                child.rename(out / child.name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if not existed and not any(out.iterdir()):
                out.rmdir()


def _lesion_keys(part: _Part) -> list[str]:
    return list(part.point.simulation.draw(Split.TRAIN, [1]).lesions[0])


def _written(part: _Part, root: Path, format: str, advance: Advance) -> Iterator[pd.DataFrame]:
    """Write each file, and yield its rows of the truth table."""
    case_set, side = part.cases, part.point.study.pixel_size

    def write(path: Path, images: Floats) -> None:
        stack = images.reshape(-1, *images.shape[-2:]).astype(_TYPES[format], copy=False)
        write_image(path, stack, like=Image(stack, (side, side) if side else None))

    for file in range(case_set.file_count):
        cases, name = case_set.draw(part.point.simulation, file), f"{case_set.name(file)}.{format}"
        write(root / part.folder / name, cases.acquired.images)
        if part.clean_folder:  # under other names, so that they cannot come back as results
            write(root / part.clean_folder / f"clean-{name}", cases.objects)
        advance(len(cases.truth))
        yield pd.DataFrame(cases.lesions).assign(
            file=name,
            index=range(len(cases.truth)),
            split=case_set.title,
            reader=case_set.reader + 1 if case_set.title == "train" else None,
            case=case_set.numbers_in(file),
            truth=cases.truth.astype(int),
        )


def _listed(part: _Part, format: str) -> pd.DataFrame:
    point, files = part.point, range(part.cases.file_count)
    return pd.DataFrame(
        {
            "folder": part.folder,
            "file": [f"{part.cases.name(file)}.{format}" for file in files],
            "size": spell(part.cases.field),
            "border": point.simulation.border,
            "noise": point.simulation.noise.describe(),
            "sigma": getattr(point.simulation.noise, "std", None),
            "sweep": spell_point(point.values),
        }
    )
