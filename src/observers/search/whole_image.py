"""Looking for lesions everywhere in one image."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from iqa.checks import Floats, Integers, Shape, as_images
from iqa.errors import InputError
from iqa.progress import progress_bar
from observers.estimator import project
from observers.geometry import radii, spell
from observers.lesions.base import Lesion
from observers.lesions.ensemble import typical_profiles
from observers.models.searching import with_inserted_lesions
from observers.models.sks import SKS
from observers.search.detector import Detector
from observers.search.tails import HeavyTails, with_guards
from observers.task import Task

_TRAINING_PATCHES = 2000
_LARGEST_WINDOW = 256
_TILE = 512
_VALUES_PER_STEP = 2**17


@dataclass(frozen=True, eq=False)
class Detections:
    """What a search found.

    Attributes
    ----------
    scores : (rows, cols) ndarray
        At each pixel, the log likelihood ratio of the likeliest lesion there, with its log prior.
    table : DataFrame
        A row per detection, the best first: `row`, `col`, `score`, and the estimates of the
        lesion's random settings.
    threshold : float
        The score that a detection had to pass.
    reach : float
        The lesion's radius in pixels. Detections are further apart than this.
    """

    scores: Floats
    table: pd.DataFrame
    threshold: float
    reach: float


def search_image(
    image: ArrayLike,
    lesion: Lesion,
    *,
    training: Sequence[ArrayLike] | None = None,
    threshold: float | None = None,
    count: int | None = None,
    rng: np.random.Generator | None = None,
    progress: bool = False,
) -> Detections:
    """Find lesions of unknown place, and of any other unknown setting, in a whole image.

    An `SKS` observer is trained on patches with and without an inserted lesion, and then scans
    the image by FFT. It ignores the local mean, and allows for the heavy tails that edges
    give real anatomy. A lesion that is cut by the image's edge may be missed.

    Parameters
    ----------
    image : (rows, cols) array_like
    lesion : Lesion
        As it appears in the image, blur included, with its lengths in pixels.
    training : sequence of images or stacks, optional
        Anatomy like the image's. By default the image itself, whose few lesions hardly matter.
    threshold : float, optional
        The least score of a detection. By default the logarithm of the number of pixels, above
        which a lesion is likelier than not if one is expected.
    count : int, optional
        Report at most so many, and without a `threshold` the best so many.
    rng : Generator, optional
        Draws the training patches; by default its seed is 0.
    progress : bool
        Show a progress bar on standard error.
    """
    pixels = as_images(image)
    if pixels.ndim != 2:
        raise InputError(f"the image is a stack of {len(pixels)}. Search one slice at a time.")
    if lesion.offset is not None:
        raise InputError("has no use here: every place is searched. Leave it out.", key=("offset",))
    if count is not None and count < 1:
        raise InputError(f"must be at least 1, not {count}.", key=("count",))
    if threshold is None:
        threshold = -math.inf if count else math.log(pixels.size)
    elif math.isnan(threshold):
        raise InputError("must be a number.", key=("threshold",))
    reach = _reach(lesion)
    window = (2 * math.ceil(1.5 * reach + 4),) * 2
    sources = (
        [pixels]
        if training is None
        else [as_images(one, name="a training image") for one in training]
    )
    slices = [one for source in sources for one in source.reshape(-1, *source.shape[-2:])]
    if min(min(one.shape) for one in (pixels, *slices)) < 2 * window[0]:
        raise InputError(
            f"this lesion needs a search window of {spell(window)} pixels, and images of at least "
            "twice that. Give a smaller lesion, or a larger image."
        )

    detector, tails = _train(Task(lesion), slices, window, rng or np.random.default_rng(0))
    # A plain mirror would turn a slope at the edge into a ridge, which looks like a lesion.
    margins = [(side // 2, side - 1 - side // 2) for side in window]
    padded = np.pad(pixels, margins, mode="reflect", reflect_type="odd")
    scores = scan(detector, tails, padded, progress=progress)
    peaks = _peaks(scores, threshold, reach, count)
    around = np.array([padded[row : row + window[0], col : col + window[1]] for row, col in peaks])
    outputs = (
        project(around, detector.filters) - detector.baseline
        if len(peaks)
        else np.empty((0, len(detector.filters)))
    )
    found = {"row": peaks[:, 0], "col": peaks[:, 1], "score": scores[tuple(peaks.T)]}
    return Detections(
        scores, pd.DataFrame(found | detector.estimates_at(outputs)), threshold, reach
    )


def scan(detector: Detector, tails: HeavyTails, image: Floats, *, progress: bool = False) -> Floats:
    """The detector's score wherever its window lies inside the image, tile by tile."""
    window = detector.filters.shape[1:]
    tile = (_TILE,) * 2
    rows, cols = (side - reach + 1 for side, reach in zip(tile, window, strict=True))
    spectra = np.conj(fft.rfft2(detector.filters, tile)).astype(np.complex64)
    level = float(image.mean())  # single precision serves for what is left
    baseline = (detector.baseline - level * detector.filters.sum(axis=(1, 2))).astype(np.float32)
    lines = max(_VALUES_PER_STEP // (cols * len(detector.signals)), 1)

    prior = float(detector.grid.log_prior(by_mass=False).max())
    scores = np.empty(np.subtract(image.shape, window) + 1)
    corners = list(itertools.product(range(0, len(scores), rows), range(0, scores.shape[1], cols)))
    with progress_bar("Searching", len(corners), shown=progress) as advance:
        for top, left in corners:
            part = (image[top : top + tile[0], left : left + tile[1]] - level).astype(np.float32)
            target = scores[top : top + rows, left : left + cols]
            outputs = fft.irfft2(spectra * fft.rfft2(part, tile), tile)[
                :, : len(target), : target.shape[1]
            ]
            for line in range(0, len(target), lines):
                some = outputs[:, line : line + lines] - baseline[:, None, None]
                best = detector.best_of_shapes(some.reshape(len(some), -1)) - prior
                energy = np.einsum("fij,fij->ij", some, some)
                target[line : line + lines] = (
                    tails.log_ratio(best.reshape(energy.shape), energy) + prior
                )
            advance(1)
    return scores


def _reach(lesion: Lesion) -> float:
    """The radius within which the largest of the lesion's shapes falls to a tenth of its peak."""
    field = (_LARGEST_WINDOW,) * 2
    Task(lesion).require_fit((_LARGEST_WINDOW // 2,) * 2)
    distance = radii(field)
    profiles = map(np.abs, typical_profiles(lesion, field, 16))
    return max(
        1.0,
        *(float(distance[profile > 0.1 * profile.max()].max(initial=0)) for profile in profiles),
    )


def _train(
    task: Task, slices: Sequence[Floats], window: Shape, rng: np.random.Generator
) -> tuple[Detector, HeavyTails]:
    patches = np.empty((_TRAINING_PATCHES, *window))
    for patch in patches:
        source = slices[int(rng.integers(len(slices)))]
        top, left = rng.integers(np.subtract(source.shape, window) + 1)
        patch[:] = source[top : top + window[0], left : left + window[1]]
    if not np.ptp(patches, axis=(1, 2)).any():
        raise InputError("the image is constant, so there is nothing to search.")
    examples = with_inserted_lesions(task, patches, rng)
    observer = SKS(task=task, remove_mean=True).fit(
        examples.cases, examples.truth, examples.lesions
    )
    detector = with_guards(observer.detector_, patches)
    return detector, HeavyTails.fit(project(patches, detector.filters) - detector.baseline)


def _peaks(scores: Floats, threshold: float, reach: float, count: int | None) -> Integers:
    """The places of local maxima, best first, but for those within reach of a better one."""
    candidates = np.argwhere((scores == ndimage.maximum_filter(scores, 3)) & (scores > threshold))
    ranked = candidates[np.argsort(-scores[tuple(candidates.T)], kind="stable")]
    radius = math.ceil(reach)
    near = radii((2 * radius + 1,) * 2) <= reach
    taken = np.zeros(np.add(scores.shape, 2 * radius), bool)
    peaks: list[tuple[int, int]] = []
    for row, col in ranked.tolist():
        if len(peaks) == count:
            break
        if not taken[row + radius, col + radius]:
            peaks.append((row, col))
            taken[row : row + len(near), col : col + len(near)] |= near
    return np.array(peaks, np.intp).reshape(-1, 2)
