"""Sorting DICOM files into series, and choosing among them."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from iqa.errors import InputError, warn
from iqa.files import file_hash
from iqa.images.positions import SAME_DIRECTION, depths
from iqa.images.stack import size_text

if TYPE_CHECKING:
    from iqa.images.dicom import DicomFile

Series = list["DicomFile"]
_MOST_LISTED = 20


def sort_into_series(files: Sequence["DicomFile"]) -> dict[str, Series]:
    """Each series in order of position, under the label that chooses it.

    The label is the series number. Where that is shared, as by a localizer or a second echo, or
    by two patients, it gains a suffix: 2-1, 2-2. A plain 2 then never picks one by chance.
    """
    groups: dict[tuple[object, ...], list[Series]] = {}
    for file in files:
        identity = file.series or (file.part.path.parent, file.series_number)
        alike = groups.setdefault((file.part.patient, identity, file.contrast), [])
        if parallel := next((one for one in alike if _parallel(one[0], file)), None):
            parallel.append(file)
        else:
            alike.append([file])
    found = [series for alike in groups.values() for series in alike]
    totals, seen = Counter(series[0].series_number for series in found), Counter[int]()
    labelled = {}
    for series in sorted(found, key=lambda series: series[0].series_number):
        number = series[0].series_number
        seen[number] += 1
        label = f"{number}-{seen[number]}" if totals[number] > 1 else str(number)
        labelled[label] = _sorted(series)
    return labelled


def _parallel(a: "DicomFile", b: "DicomFile") -> bool:
    first, second = a.part.frames[0].orientation, b.part.frames[0].orientation
    if first is None or second is None:
        return first is second
    return np.allclose(first, second, rtol=0, atol=SAME_DIRECTION / 2)


def _sorted(series: Series) -> Series:
    # Sorts are stable, so ties fall to the instance number, and then to the file's name.
    series = sorted(series, key=lambda file: file.instance_number)
    along = depths([file.part.frames[0] for file in series])
    return series if along is None else [series[i] for i in np.argsort(along, kind="stable")]


def without_copies(series: Series) -> Series:
    """Leave out second copies of a file. A shared UID is no proof: some exports repeat one."""
    totals = Counter(file.instance for file in series)
    kept: dict[object, DicomFile] = {}
    for file in series:
        kept.setdefault(file_hash(file.part.path) if totals[file.instance] > 1 else file, file)
    originals = set(kept.values())
    if copies := [file for file in series if file not in originals]:
        warn(f"{len(copies)} file(s) repeat another, and were left out: {copies[0].part.path}.")
    return list(kept.values())


def choose_series(found: dict[str, Series], wanted: str | None, *, several: bool) -> list[Series]:
    if wanted in found:
        return [found[str(wanted)]]
    if wanted == "all" or (wanted is None and (several or len(found) == 1)):
        return list(found.values())
    # No descriptions or dates: sites put names into the first, and the second identify.
    entries = [f"series={label} ({_describe(series)})" for label, series in found.items()]
    listing = "; ".join(entries[:_MOST_LISTED]) + ("; ..." if entries[_MOST_LISTED:] else "")
    cause = f"has no series {wanted}, but" if wanted else f"holds {len(found)} DICOM series:"
    raise InputError(
        f"{cause} {listing}. Choose one by adding :series={next(iter(found))} to the path, or "
        "take them one after another with :series=all."
    )


def _describe(series: Series) -> str:
    count = sum(file.part.count for file in series)
    first = series[0]
    return " ".join(f"{count} {first.modality} image(s) of {size_text(first.part)}".split())
