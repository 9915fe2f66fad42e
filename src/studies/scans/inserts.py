"""Finding a phantom's inserts in its noise-free image."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from iqa.checks import Floats
from iqa.errors import InputError

_MOST_INSERTS = 64
_LEAST_SHARE_OF_PHANTOM = 0.1


class Insert(NamedTuple):
    row: float
    col: float
    diameter: float
    """Of the disc with the area in which it has at least half its contrast."""
    contrast: float


def find_inserts(truth: Floats) -> list[Insert]:
    """The patches that differ from a uniform phantom and do not touch its surroundings."""
    difference = truth - _phantom_level(truth)
    # A lesion's faint tail must not join it to the next, or to the image's edge.
    inner = _islands(difference != 0)
    faint = 1e-3 * np.abs(difference[inner > 0] if inner.any() else difference).max()
    labels = _islands(np.abs(difference) > faint)
    numbers = np.unique(labels[labels > 0])
    if not 1 <= numbers.size <= _MOST_INSERTS:
        raise InputError(
            f"shows {numbers.size:,} inserts, and 1 to {_MOST_INSERTS} are expected. Give an image "
            "without noise, of a uniform phantom or a mask; or list the sites' centres."
        )
    inserts = []
    for number in numbers:
        own = np.where(labels == number, difference, 0)
        contrast = float(own.flat[np.abs(own).argmax()])
        core = own / contrast >= 0.5
        row, col = ndimage.center_of_mass(np.abs(own))
        inserts.append(
            Insert(float(row), float(col), 2 * math.sqrt(core.sum() / math.pi), contrast)
        )
    return sorted(inserts, key=lambda insert: (round(insert.diameter), insert.row, insert.col))


def _phantom_level(truth: Floats) -> float:
    """The commonest value but for that of the corner, which is air if there is a phantom."""
    values, counts = np.unique(truth, return_counts=True)
    counts[values == truth[0, 0]] = 0
    commonest = values[counts.argmax()]
    body = ndimage.binary_fill_holes(truth == commonest)
    holds_something = np.any(truth[body] != commonest)
    is_phantom = holds_something and counts.max() > _LEAST_SHARE_OF_PHANTOM * truth.size
    return float(commonest if is_phantom else truth[0, 0])


def _islands(mask: np.typing.NDArray[np.bool_]) -> np.typing.NDArray[np.int32]:
    """Labels for the connected parts that do not reach the image's edge."""
    labels, _ = ndimage.label(mask, np.ones((3, 3)))
    outer = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    return np.where(np.isin(labels, outer), 0, labels).astype(np.int32)
