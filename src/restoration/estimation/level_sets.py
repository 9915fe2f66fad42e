"""The noise's strength at each level, measured in single images (Foi et al., 2008)."""

import numpy as np

from iqa.checks import Flags, Floats, Integers
from restoration.estimation._details import FEWEST_DETAILS, Details, find_details, no_noise
from restoration.estimation._sets import (
    FEWEST_IN_SET,
    ClipChoice,
    LevelSets,
    find_clip,
    label_sets,
    pool,
    set_means,
)

# In units of the noise's variance. Noise alone passes each about 99 % and 95 % of the time.
_STEEPEST = 4.0
_ROUGHEST = 1.35
_LEAST_SHARE = 0.15
_CROWDED = 1.5
_PASSES = 3


def measure_curve(stack: Floats, *, clip: ClipChoice = "auto", robust: bool = True) -> LevelSets:
    """Measure white noise's standard deviation against the level, away from edges and padding.

    Parameters
    ----------
    stack : (n, rows, cols) ndarray
        Finite, in any units. Its slices are pooled.
    clip : "auto", None or (low, high)
        The detector's limits. "auto" finds them from pixels that pile at the extremes.
    robust : bool
        Also leave out texture, text and faulty pixels.
    """
    details = find_details(stack)
    labels = label_sets(details.surroundings)
    kept, crowded = select_smooth(details, labels, robust=robust)
    if crowded and details.scattered:
        raise no_noise()  # only the outlines of constant regions were found
    if np.bincount(labels[kept]).max() < FEWEST_IN_SET:  # a small patch still gives one level
        labels = np.zeros_like(labels)
    caution = (
        "Nearly everywhere, coarser detail is stronger than the finest: the noise is correlated, "
        "as in reconstructed CT, or fine texture covers the image. A model of white noise may "
        "have the wrong strength."
    )
    return pool(
        labels[kept],
        details.levels[kept],
        details.squares[kept],
        clip=find_clip(clip, details.pixels[:, kept]),
        least=float(details.pixels.min()),
        cautions=(caution,) * crowded,
    )


def select_smooth(details: Details, labels: Integers, *, robust: bool) -> tuple[Flags, bool]:
    """The details that show only noise, and whether even the smoothest are far too rough.

    They are chosen by other bands than their own, which leaves their variance unbiased.
    """
    roughness = details.steps / _STEEPEST
    if robust:
        # Texture finds sharp edges too, so steeper slopes may stay: they leave no detail.
        roughness = np.maximum(roughness / 4, details.texture / _ROUGHEST)
    fewest = max(int(_LEAST_SHARE * len(labels)), FEWEST_DETAILS)
    variances = set_means(labels, details.squares)
    for _ in range(_PASSES):
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.nan_to_num(roughness / variances[labels], nan=np.inf)
        limit = max(np.partition(ratios, fewest - 1)[fewest - 1], 1)
        kept = ratios <= limit
        variances = set_means(labels[kept], details.squares[kept], len(variances))
    return kept, bool(np.quantile(ratios, _LEAST_SHARE, method="lower") > _CROWDED)
