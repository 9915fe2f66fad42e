"""A run's folder: keeping others' results safe, storing a run, and reading it back."""

import json
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout
from pydantic import ValidationError

from iqa.errors import InputError, in_source
from iqa.files import read_text, reading, replacing, require_writable, writing
from studies.results.manifest import Condition, Manifest, require_known_format
from studies.results.previews import Previews
from studies.results.run import Run
from studies.results.scores import PointScores

MANIFEST, SCORES, PREVIEWS = "manifest.json", "scores.csv", "previews.npz"
RESULTS, COMPARISONS, REPORT, FIGURES = "results.csv", "comparisons.csv", "report.html", "figures"
DOSE, THRESHOLDS, TUNING = "dose.csv", "thresholds.csv", "tuning.csv"
STORE, _LOCK = "work", ".lock"

_STORED = (MANIFEST, SCORES, PREVIEWS)
_DERIVED = (RESULTS, COMPARISONS, DOSE, THRESHOLDS, TUNING, REPORT)
_OUR_FIGURE = re.compile(
    r"(auc|tuning|dose|detail|thresholds|pairs|displays|views|differences|exact|sites|roc|lroc"
    r"|errors|psnr|cases|templates|sweep\d+)-\d+\.(png|svg)"
)
_RUN_AGAIN = "Restore it from a copy, or run the study again."
# A spreadsheet runs such a cell as a formula; a leading apostrophe keeps it text.
_FORMULA = re.compile(r"^(?=\s*[=+\-@'])")


def require_room(
    folder: Path, study: dict[str, Any], inputs: dict[str, list[str]], *, overwrite: bool
) -> None:
    """Refuse a folder that cannot be written, or in which writing would destroy other results."""
    require_writable(folder)
    if (folder / FIGURES).exists():
        require_writable(folder / FIGURES)
    taken = [name for name in (*_STORED, *_DERIVED, FIGURES) if (folder / name).exists()]
    if overwrite or not taken:
        return
    try:
        stored = _read_manifest(folder)
    except InputError:
        holds = f"already holds {', '.join(taken)}, not from a run that can be read"
    else:
        changed = [key for key in study if not _includes(key, study[key], stored.study.get(key))]
        changed += [
            "your code" if role == "code" else f"the {role}'s files"
            for role, hashes in stored.inputs.items()
            if not changed and not set(hashes) <= set(inputs.get(role, []))
        ]
        if not changed:
            return
        holds = f"holds the results of another study (it differs in: {', '.join(changed)})"
    raise InputError(
        f"{holds}. Choose another folder, or pass --overwrite to replace them.", source=str(folder)
    )


def _includes(key: str, new: Any, old: Any) -> bool:
    """Whether a setting asks for all that it did, so that no result would be lost."""
    if new == old or key in ("title", "analysis"):
        return True
    if old is None:
        return False
    if key in ("method", "display", "observer", "scan", "site"):
        return all(entry in new for entry in old) and bool(old)
    if key == "sweep":
        return new.keys() == old.keys() and all(v in new[k] for k in old for v in old[k])
    if key == "cases":
        return all(new[split] >= old[split] for split in old)
    return key == "readers" and new > old


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out. The system lifts the lock if this process dies."""
    with writing(folder):
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK, blocking=False)
        try:
            lock.acquire()
        except Timeout:
            message = "another run is writing here. Wait for it, or choose another folder."
            raise InputError(message, source=str(folder)) from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):  # a run that failed before any work leaves nothing
            if made and not any(path.name != _LOCK for path in folder.iterdir()):
                (folder / _LOCK).unlink(missing_ok=True)
                for path in made:
                    path.rmdir()


def write_run(run: Run, folder: Path) -> None:
    """Store what cannot be derived. Nothing is replaced until all of it is on disk."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        manifest, scores, previews = (
            stack.enter_context(replacing(folder / name)) for name in _STORED
        )
        write_csv(scores, run.score_tables())
        run.previews.save(previews)
        manifest.write_text(run.manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")
        _remove_earlier_run(folder)


def _remove_earlier_run(folder: Path) -> None:
    """Its tables and plots must never stand beside new scores. The user's own files stay."""
    for name in (MANIFEST, *_DERIVED):
        (folder / name).unlink(missing_ok=True)
    for figure in (folder / FIGURES).glob("*"):
        if _OUR_FIGURE.fullmatch(figure.name):
            figure.unlink()


def write_csv(path: Path, tables: Iterable[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, table in enumerate(tables):
            texts = {
                str(column): table[column].map(
                    {value: _as_text(value) for value in table[column].unique()}
                )
                for column in table.select_dtypes(exclude="number")
            }
            header = index == 0 and [_as_text(str(column)) for column in table]
            table.assign(**texts).to_csv(file, header=header, index=False, lineterminator="\n")


def _as_text(value: Any) -> Any:
    return _FORMULA.sub("'", value) if isinstance(value, str) else value


def load_run(folder: str | PathLike[str]) -> Run:
    """Read a run's folder. It needs none of the study's input files, and runs no code."""
    folder = Path(folder)
    manifest = _read_manifest(folder)
    with in_source(folder / SCORES), reading(folder / SCORES):
        points = _read_scores(folder / SCORES, manifest)
    with in_source(folder / PREVIEWS), reading(folder / PREVIEWS):
        try:
            previews = Previews.load(folder / PREVIEWS)
        except (ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"is cut off or damaged. {_RUN_AGAIN}") from error
    return Run(manifest, points, previews)


def _read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        message = f"is not a run's folder: it has no {MANIFEST}. Name the folder given as --out."
        raise InputError(message, source=str(folder))
    with in_source(path):
        try:
            stored = json.loads(read_text(path, limit=2**28))
            require_known_format(stored["format"])
            return Manifest.model_validate(stored)
        except (json.JSONDecodeError, ValidationError, KeyError, TypeError) as error:
            raise InputError(f"is cut off or damaged. {_RUN_AGAIN}") from error


def _read_scores(path: Path, manifest: Manifest) -> list[PointScores]:
    unknowns = {name for record in manifest.points for name in record.unknowns}
    optional = [
        "patient",
        *(f"{side}_{name}" for name in unknowns for side in ("true", "estimated")),
    ]
    # Listed, since pandas would take names that are all digits for numbers.
    conditions = {one.condition for record in manifest.points for one in record.conditions}
    labels: dict[str, Any] = {
        field: pd.CategoricalDtype(sorted({_as_text(getattr(one, field)) for one in conditions}))
        for field in Condition._fields
    }
    whole = {"reader": "int8", "case": "int32", "truth": "int8", "point": "int16"}
    columns = labels | whole | dict.fromkeys(["score", *optional], "float64")
    try:
        table = pd.read_csv(
            path,
            usecols=list(columns),
            dtype=columns,
            keep_default_na=False,
            na_values={name: [""] for name in optional},
        )
    except ValueError as error:
        raise InputError(f"is cut off or damaged ({error}). {_RUN_AGAIN}") from error
    groups = table.groupby(["point", *labels], observed=True).indices

    points = []
    for index, record in enumerate(manifest.points):
        scores, estimates = {}, {}
        for one in record.conditions:
            condition = one.condition
            rows = table.iloc[groups.get((index, *map(_as_text, condition)), [])].sort_values(
                ["reader", "case"]
            )
            complete = np.array_equal(
                rows["case"], np.tile(np.arange(record.n_scored), one.readers)
            )
            if not complete or not np.isfinite(rows["score"]).all():
                raise InputError(
                    f"lacks scores of {condition.observer!r} after {condition.method!r}: it is "
                    f"cut off or was edited. {_RUN_AGAIN}"
                )
            scores[condition] = rows["score"].to_numpy().reshape(one.readers, -1)
            estimates[condition] = {
                name: rows[f"estimated_{name}"].to_numpy().reshape(one.readers, -1)
                for name in one.estimates
            }
        cases = rows.iloc[: record.n_scored]
        lesions = {name: cases[f"true_{name}"].to_numpy() for name in record.unknowns}
        patients = cases["patient"].fillna(0).to_numpy(np.intp)
        points.append(
            PointScores(cases["truth"].to_numpy(bool), patients, scores, lesions, estimates)
        )
    return points
