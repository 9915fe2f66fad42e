"""Training and testing an observer on the few images of a scan."""

from dataclasses import dataclass

import numpy as np

from iqa.checks import Flags, Floats, Shape
from iqa.errors import InputError
from iqa.quantities import to_pixels
from iqa.roc.exact_cho import ExactEstimate, exact_detectability
from observers.models.base import Observer, TrainedObserver
from observers.models.cho import CHO
from observers.models.multislice import Multislice
from observers.models.searching import SearchingObserver
from studies.scans.definition import Splitting

_FOLDS = 5

SPLIT_PHRASES: dict[Splitting, str] = {
    "halves": "trained on the first half of each class's images and tested on the second",
    "resubstitution": "trained and tested on the same images",
    "cross-validation": f"trained and tested by {_FOLDS}-fold cross-validation, with scores pooled",
}
SPLIT_CAUTIONS: dict[Splitting, str] = {
    "resubstitution": "The observer was tested on its own training images, so its AUC is too high, "
    "and its interval does not allow for that.",
    "cross-validation": "Cross-validated scores are not independent: the interval is approximate.",
}


@dataclass(frozen=True, eq=False)
class Folds:
    """Which images train, and which are then scored, in each round."""

    truth: Flags
    rounds: list[tuple[Flags, Flags]]

    @classmethod
    def of(cls, truth: Flags, split: Splitting) -> "Folds":
        sizes = np.where(truth, truth.sum(), (~truth).sum())
        ranks = np.where(truth, truth.cumsum(), (~truth).cumsum()) - 1
        if (fewest := int(sizes.min())) < (needed := 4 if split == "halves" else 3):
            raise InputError(
                f"one class has {fewest} image(s), and {split} needs at least {needed}. Give "
                "repeated scans, as a stack, a folder or a pattern."
            )
        if split == "halves":
            return cls(truth, [(ranks < sizes // 2, ranks >= sizes // 2)])
        if split == "resubstitution":
            return cls(truth, [(ranks >= 0, ranks >= 0)])
        # Runs of neighbours, since neighbouring slices may share noise.
        folds = ranks * min(_FOLDS, fewest) // sizes
        return cls(truth, [(folds != fold, folds == fold) for fold in np.unique(folds)])

    @property
    def scored(self) -> Flags:
        return np.asarray(np.any([test for _, test in self.rounds], axis=0))

    @property
    def training_counts(self) -> tuple[int, int]:
        """The absent and present images of the smallest training set."""
        counts = [
            (int((train & ~self.truth).sum()), int((train & self.truth).sum()))
            for train, _ in self.rounds
        ]
        return min(counts, key=sum)


@dataclass(frozen=True, eq=False)
class Readout:
    scores: Floats
    """Of the scored images."""
    observer: Observer
    """As it was trained in the last round."""
    exact: ExactEstimate | None


def suited(observer: Observer, shape: Shape, diameter: float | str | None) -> Observer:
    """The observer with its channels' width settled, if it can read acquired images at all."""
    if isinstance(observer, Multislice):
        raise InputError("reads volumes, and scans are read slice by slice. Use cho.")
    if not isinstance(observer, TrainedObserver) or isinstance(observer, SearchingObserver):
        raise InputError(
            f"{observer.kind} must know how the lesions were made, so it serves in simulated "
            "studies only. Use cho, hotelling, npw, npwe or classifier."
        )
    if channels := getattr(observer, "channels", None):
        width = min(shape) / 4 if diameter is None else 2 * to_pixels(diameter) / 3
        return observer.replace(channels=channels.with_width(width))
    return observer


def require_trainable(observer: Observer, shape: Shape, folds: Folds) -> None:
    observer.replace().prepare(shape).require_enough(*folds.training_counts)


def read_out(
    observer: Observer,
    images: Floats,
    folds: Folds,
    *,
    seed: int,
    training_images: Floats | None = None,
) -> Readout:
    training_images = images if training_images is None else training_images
    draws = np.random.default_rng(seed).standard_normal(len(images))
    scores = np.empty(len(images))
    for train, test in folds.rounds:
        trained = observer.replace().fit(training_images[train], folds.truth[train])
        scores[test] = trained.read(images[test], draws[test])
    exact = _exact(trained, images, folds.truth) if training_images is images else None
    return Readout(scores[folds.scored], trained, exact)


def _exact(observer: Observer, images: Floats, truth: Flags) -> ExactEstimate | None:
    """The estimate for the ideally trained CHO, where that is what this observer approaches."""
    if not isinstance(observer, CHO) or observer.is_noisy:
        return None
    outputs = observer.channel_outputs(images)
    try:
        return exact_detectability(outputs[~truth], outputs[truth])
    except InputError:  # too few images for the channels
        return None
