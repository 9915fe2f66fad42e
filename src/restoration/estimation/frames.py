"""Measuring noise where the anatomy can be subtracted: in repeated frames, or with a clean twin."""

import math

import numpy as np
from scipy import ndimage

from iqa.checks import Flags, Floats, Integers
from iqa.errors import InputError
from restoration.estimation._details import FEWEST_DETAILS, thinned
from restoration.estimation._sets import (
    ClipChoice,
    LevelSets,
    find_clip,
    label_sets,
    pool,
    set_means,
)

_ENOUGH_TO_SPLIT = 12  # frames
_BLOCK = 8


def measure_frames(stack: Floats, *, clip: ClipChoice = "auto") -> LevelSets:
    """From repeats of a still scene (Foi et al., 2007). A fixed pattern does not count as noise."""
    if len(stack) < 2:
        raise InputError("one frame has nothing to be compared with. Give at least two.")
    mean = stack.mean(axis=0)
    used = _outside_padding(np.ptp(stack, axis=0)[None] == 0, "frames")[0]
    # A pixel is sorted by values other than those measured, whose own noise would tilt the curve.
    if len(stack) >= _ENOUGH_TO_SPLIT:
        half = len(stack) // 2
        parts = [stack[start::2][:half, used] for start in (0, 1)]
        levels = np.concatenate([part.mean(axis=0) for part in parts])
        keys = np.roll(levels, len(levels) // 2)
    else:
        parts, levels, keys = [stack[:, used]], mean[used], _neighbours(mean, used)
    squares = np.concatenate([part.var(axis=0, ddof=1) for part in parts])
    ends = stack[[0, -1]] - mean
    return pool(
        label_sets(keys),
        levels,
        squares,
        frames=len(parts[0]),
        clip=find_clip(clip, parts[0]),
        least=float(parts[0].min()),
        cautions=_structure(ends * used, "frames"),
    )


def measure_pair(clean: Floats, noisy: Floats, *, clip: ClipChoice = "auto") -> LevelSets:
    if clean.shape != noisy.shape:
        raise InputError(
            f"the clean image's shape is {clean.shape} and the noisy one's {noisy.shape}. Give two "
            "views of the same scene, pixel for pixel."
        )
    clean, noisy = thinned(clean), thinned(noisy)
    residuals = noisy - clean
    used = _outside_padding(residuals == 0, "images")
    labels, values = label_sets(clean[used]), noisy[used]
    limits = find_clip(clip, np.array([values[1:], values[:-1]]))
    squares = _squared_deviations(labels, residuals[used])
    if limits:
        # Clipping moves the mean, which is no difference of scene.
        residuals = residuals.copy()
        residuals[used] -= set_means(labels, residuals[used])[labels]
    cautions = _structure(residuals, "images")
    return pool(labels, values, squares, clip=limits, least=float(values.min()), cautions=cautions)


def _squared_deviations(labels: Integers, values: Floats) -> Floats:
    counts = np.bincount(labels)[labels]
    deviations = values - set_means(labels, values)[labels]
    return np.asarray(deviations**2 * counts / np.maximum(counts - 1, 1))


def _outside_padding(same: Flags, noun: str) -> Flags:
    if same.size < FEWEST_DETAILS:
        raise InputError(
            f"{same.size} pixels are too few to measure noise. Use at least {FEWEST_DETAILS}, or "
            "give the noise's model."
        )
    # Noisy whole numbers agree here and there by chance, but not over a patch.
    patch = (1, 5, 5)
    used: Flags = ~ndimage.maximum_filter(ndimage.minimum_filter(same, patch), patch)
    if used.sum() < FEWEST_DETAILS:
        raise InputError(
            f"the {noun} are the same almost everywhere, so they are copies, flat or saturated. "
            f"Use {noun} whose noise differs, or give the noise's model."
        )
    return used


def _neighbours(image: Floats, used: Flags) -> Floats:
    """The mean of the eight pixels around each used one, without padding."""
    ring = np.ones((3, 3))
    ring[1, 1] = 0
    sums, counts = (
        ndimage.correlate(values, ring, mode="constant")[used]
        for values in (image * used, used.astype(float))
    )
    return np.asarray(np.where(counts > 0, sums / np.maximum(counts, 1), image[used]))


def _structure(residuals: Floats, noun: str) -> tuple[str, ...]:
    """A caution, if blocks of the residuals add up to more than independent pixels would."""
    count, rows, cols = len(residuals), *(length // _BLOCK for length in residuals.shape[1:])
    blocks = residuals[:, : rows * _BLOCK, : cols * _BLOCK].reshape(
        count, rows, _BLOCK, cols, _BLOCK
    )
    powers = np.sum(blocks**2, axis=(2, 4))
    scores = blocks.sum(axis=(2, 4))[powers > 0] ** 2 / powers[powers > 0]
    if scores.size == 0 or scores.mean() < 1.25 + 8 / math.sqrt(scores.size):
        return ()
    return (
        f"The {noun} differ by more than white noise: the scene moved, its brightness changed, or "
        "the noise is correlated. Motion and such changes are counted as noise.",
    )
