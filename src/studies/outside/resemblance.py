"""Telling whether processed images came from the cases that they stand for.

A result correlates with its own case, and with the noise in it, more than with other cases.
Which of the two shows more depends on the anatomy and the method, so either may vouch for it.
"""

from typing import NamedTuple

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.geometry import central
from studies.cases.simulation import Cases

_LARGEST_SIDE = 160
# In standard deviations of a result's correlations with other cases. A transposed image
# shares its diagonal with its case, which gives about 1.
_USUAL, _DOUBTFUL, _CLEAR = 2, 3, 8


class Marks(NamedTuple):
    """What tells cases apart, a row for each."""

    images: Floats
    noise: Floats

    @classmethod
    def of(cls, cases: Cases) -> "Marks":
        images = cases.acquired.images
        return cls(_unit(_rows(images)), _unit(_rows(images - cases.noiseless)))


def require_resemblance(processed: Floats, cases: Cases, others: Marks) -> None:
    """Refuse results that are not those of these cases in this order. `others` are unrelated."""
    results, noiseless = _unit(_rows(processed)), _unit(_rows(cases.noiseless))
    errors = _unit(results - noiseless * np.sum(results * noiseless, axis=1, keepdims=True))
    scores = np.array(
        [
            _standardised(seen @ np.concatenate([own, other]).T)
            for seen, own, other in zip((results, errors), Marks.of(cases), others, strict=True)
        ]
    )
    count = len(results)
    own = np.diagonal(scores, axis1=1, axis2=2)
    if own.mean(axis=1).max() < max(_USUAL, _DOUBTFUL / np.sqrt(count)):
        raise InputError(
            "its images do not resemble the exported ones of this name. Keep each file's name, and "
            "its images' order and orientation. If the method leaves no trace of its input, set "
            "verify = false."
        )
    best_own = own.max(axis=0)
    is_another = scores[:, :, :count].max(axis=(0, 2)) > np.maximum(_CLEAR, 2 * best_own)
    is_a_stranger = (best_own < _DOUBTFUL) & results.any(axis=1) & (np.median(best_own) > _CLEAR)
    if (wrong := np.flatnonzero(is_another | is_a_stranger)).size:
        raise InputError(
            f"{wrong.size} of its cases do not resemble the exported ones in their places, the "
            f"first at index {wrong[0]}. Keep the images' order. If it was kept, set "
            "verify = false."
        )


def _rows(images: Floats) -> Floats:
    shape = tuple(min(side, _LARGEST_SIDE) for side in images.shape[1:])
    rows: Floats = central(images, shape).reshape(len(images), -1)
    return np.where(np.ptp(rows, axis=1)[:, None] > 0, rows - rows.mean(axis=1, keepdims=True), 0)


def _unit(rows: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def _standardised(correlations: Floats) -> Floats:
    """Each row on the scale of its chance values: all but the largest, which may be a match."""
    values = np.arctanh(np.clip(correlations, -0.999999, 0.999999))
    chance = np.sort(values, axis=1)[:, :-1]
    spread = np.maximum(chance.std(axis=1, keepdims=True), 1e-9)
    scores: Floats = (values - chance.mean(axis=1, keepdims=True)) / spread
    return scores
