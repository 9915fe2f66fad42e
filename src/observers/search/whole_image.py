"""Looking for lesions everywhere in one image."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from iqa.checks import Flags, Floats, Integers, Shape, as_images
from iqa.errors import InputError
from iqa.geometry import central, radii, spell
from iqa.progress import progress_bar
from observers.estimator import project
from observers.lesions.base import Lesion
from observers.lesions.ensemble import typical_profiles
from observers.lesions.family import LESIONS
from observers.models.searching import with_inserted_lesions
from observers.models.sks import SKS
from observers.search.detector import Detector
from observers.search.tails import HeavyTails, with_guards
from observers.task import Task

_TRAINING_PATCHES, _FEWEST_PATCHES = 2000, 100
_MOST_TRAINING_SLICES = 100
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
    lesion: Lesion | str,
    *,
    train: Sequence[ArrayLike] | None = None,
    value_range: tuple[float, float] | None = None,
    threshold: float | None = None,
    count: int | None = None,
    rng: np.random.Generator | None = None,
    progress: bool = False,
) -> Detections:
    """Find lesions of unknown place, and of any other unknown setting, in a whole image.

    An `SKS` observer is trained on patches with and without an inserted lesion, and then scans
    the image by FFT. It ignores the local mean, and allows for the heavy tails that edges
    give real anatomy. Places within the lesion's radius of the image's edge get the lowest score.

    Parameters
    ----------
    image : (rows, cols) array_like
    lesion : Lesion
        As it appears in the image, blur included, with its lengths in pixels.
    train : sequence of images or stacks, optional
        Anatomy like the image's. By default the image itself, whose few lesions hardly matter.
    value_range : (low, high), optional
        Train and search only where all values nearby lie within it. Give it for CT, where air and
        bone would otherwise hide a faint lesion in soft tissue.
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
    pixels, lesion = as_images(image), LESIONS.build(lesion)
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
        [pixels] if train is None else [as_images(one, name="a training image") for one in train]
    )
    slices = [one for source in sources for one in source.reshape(-1, *source.shape[-2:])]
    if min(min(one.shape) for one in (pixels, *slices)) < 2 * window[0]:
        raise InputError(
            f"this lesion needs a search window of {spell(window)} pixels, and images of at least "
            "twice that. Give a smaller lesion, or a larger image."
        )

    rng = rng or np.random.default_rng(0)
    detector, tails = _train(Task(lesion), _patches(slices, window, value_range, rng), rng)
    margins = [(side // 2, side - 1 - side // 2) for side in window]
    padded = np.pad(pixels, margins, mode="reflect")
    scores = scan(detector, tails, padded, progress=progress)
    # Mirrored noise and slopes look like lesions, so one must lie wholly inside to count.
    searched = _wholly_within(pixels, (2 * math.ceil(reach) + 1,) * 2, value_range)
    scores[~searched] = scores[searched].min(initial=0)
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


def _wholly_within(image: Floats, window: Shape, value_range: tuple[float, float] | None) -> Flags:
    """Where a window can be centred that lies inside the image and the range."""
    low, high = value_range or (-math.inf, math.inf)
    return np.asarray(
        ndimage.minimum_filter((image >= low) & (image <= high), window, mode="constant")
    )


def _patches(
    slices: Sequence[Floats],
    window: Shape,
    value_range: tuple[float, float] | None,
    rng: np.random.Generator,
) -> Floats:
    patches: list[Floats] = []
    for index in rng.permutation(len(slices))[:_MOST_TRAINING_SLICES].tolist():
        centres = np.flatnonzero(_wholly_within(slices[index], window, value_range))
        count = min(_TRAINING_PATCHES // min(len(slices), _MOST_TRAINING_SLICES), centres.size)
        places = np.unravel_index(rng.choice(centres, count, replace=False), slices[index].shape)
        shifts = np.transpose(places) - np.array(slices[index].shape) // 2
        patches += [central(slices[index], window, shift) for shift in shifts]
    if len(patches) < _FEWEST_PATCHES:
        raise InputError(
            f"too few patches of {spell(window)} pixels lie wholly within the range. Widen it."
        )
    return np.array(patches)


def _train(task: Task, patches: Floats, rng: np.random.Generator) -> tuple[Detector, HeavyTails]:
    window = patches.shape[1:]
    spreads = patches.std(axis=(1, 2))
    patches, spreads = patches[spreads > 0], spreads[spreads > 0]
    if len(patches) < _FEWEST_PATCHES:
        raise InputError("the image is constant nearly everywhere. Crop it to the anatomy.")
    # Edges of bone and air would swamp the covariance, and the lesion is not looked for on them.
    peak = np.abs(task.mean_profile(window)).max()
    contrast = math.sqrt(task.lesion.amplitude_moments()[1]) * peak
    contrast *= np.median(np.abs(patches)) if task.lesion.mode == "multiplicative" else 1
    is_calm = spreads <= max(contrast, np.quantile(spreads, 0.25))
    calm = patches[is_calm]
    examples = with_inserted_lesions(task, calm, rng)
    observer = SKS(task=task, remove_mean=True).fit(
        examples.cases, examples.truth, examples.lesions
    )
    detector = with_guards(observer.detector_, calm)
    outputs = project(patches, detector.filters) - detector.baseline
    return detector, HeavyTails.fit(outputs[is_calm], outputs[~is_calm])


def _peaks(scores: Floats, threshold: float, reach: float, count: int | None) -> Integers:
    """The places of local maxima, best first, but for those within reach of a better one."""
    candidates = np.argwhere(
        (scores == ndimage.maximum_filter(scores, 3)) & (scores > max(threshold, scores.min()))
    )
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
