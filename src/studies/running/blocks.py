"""The work on one block of cases. These functions run in workers, and return little."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats
from iqa.fidelity import ssim
from observers.models.base import Digest, Examples, Observer
from studies.cases.simulation import Cases, Simulation
from studies.cases.streams import Split
from studies.cases.viewing import Chain, View

SCORES, PATIENTS = "<scores>", "<patients>"  # no setting of a lesion has such a name
FIDELITY_CASES = 200  # SSIM costs as much as a fast denoiser, and needs far fewer cases than AUC


@dataclass(frozen=True)
class GreyScale:
    """The values that count as black, and as the span from black to white, in PSNR and SSIM."""

    black: float
    span: float


class ReaderGroup(NamedTuple):
    """An observer as each virtual reader trained it, and what it reads."""

    view: View
    readers: Sequence[Observer]


class TrainingJob(NamedTuple):
    block: range
    digesters: Sequence[int]
    """The numbers of those that are wanted."""


class ScoringJob(NamedTuple):
    block: range
    groups: Sequence[int]
    """The numbers of those that are wanted."""
    measured: Sequence[int]
    """The methods whose fidelity is wanted."""


@dataclass(frozen=True, eq=False)
class ScoredBlock:
    """Arrays have the cases on their last axis. What concerns a lesion is NaN for absent ones."""

    groups: dict[int, dict[str, NDArray[Any]]]
    """For each, its `SCORES` and its estimates of the lesion, all (readers, cases)."""
    cases: dict[str, NDArray[Any]]
    """The `PATIENTS`, and what was drawn for the lesions."""
    fidelity_sums: dict[int, Floats]
    """By method: the squared error, SSIM and error, summed over the cases that measure them."""


def train_block(
    simulation: Simulation,
    chain: Chain,
    digesters: Sequence[tuple[View, Callable[[Examples], Digest]]],
    reader: int,
    job: TrainingJob,
) -> dict[int, Digest]:
    """Each digest of the training cases, in the view that goes with it."""
    cases = simulation.draw(Split.TRAIN, job.block, reader=reader)
    wanted = {index: digesters[index] for index in job.digesters}
    digests: dict[int, Digest] = {}
    for view, images in chain.views(cases.acquired, [view for view, _ in wanted.values()]):
        examples = Examples(images, cases.truth, cases.lesions)
        digests |= {i: digest(examples) for i, (own, digest) in wanted.items() if own == view}
    return digests


def score_block(
    simulation: Simulation,
    chain: Chain,
    groups: Sequence[ReaderGroup],
    grey_scale: GreyScale,
    job: ScoringJob,
) -> ScoredBlock:
    block, wanted = job.block, {index: groups[index] for index in job.groups}
    cases = simulation.draw(simulation.tested, block)
    readers = max(len(group.readers) for group in groups)
    noisy = any(observer.is_noisy for group in wanted.values() for observer in group.readers)
    draws = simulation.internal_noise(block, readers) if noisy else np.zeros((readers, len(block)))
    present = [values for values, truth in zip(cases.lesions, cases.truth, strict=True) if truth]
    drawn = {name: np.array([values[name] for values in present]) for name in present[0]}

    def read(observers: Sequence[Observer], images: Floats) -> dict[str, NDArray[Any]]:
        seen = cases.acquired.images if observers[0].sees_raw_data else images
        scores = [one.read(seen, own) for one, own in zip(observers, draws, strict=False)]
        found = [
            simulation.lesion.aligned(one.estimate_lesions(seen[cases.truth]), drawn)
            for one in observers
        ]
        estimates = {name: _for_present(cases, [own[name] for own in found]) for name in found[0]}
        return {SCORES: np.array(scores, np.float64), **estimates}

    results: dict[int, dict[str, NDArray[Any]]] = {}
    fidelity, measured = {}, FIDELITY_CASES - block.start
    views = [*(group.view for group in wanted.values()), *map(View, job.measured)]
    for view, images in chain.views(cases.acquired, views):
        if view.display is None and view.method in job.measured:
            fidelity[view.method] = _fidelity_sums(
                cases.clean[:measured], images[:measured], grey_scale
            )
        results |= {i: read(one.readers, images) for i, one in wanted.items() if one.view == view}

    patients = np.array([origin.patient if origin else 0 for origin in cases.origins], np.intp)
    lesions = {name: _for_present(cases, values) for name, values in drawn.items()}
    return ScoredBlock(results, {PATIENTS: patients, **lesions}, fidelity)


def _for_present(cases: Cases, values: Floats | Sequence[Floats]) -> Floats:
    spread = np.full((*np.shape(np.array(values))[:-1], len(cases.truth)), np.nan)
    spread[..., cases.truth] = values
    return spread


def _fidelity_sums(clean: Floats, images: Floats, scale: GreyScale) -> Floats:
    slices = (stack.reshape(-1, *stack.shape[-2:]) - scale.black for stack in (clean, images))
    similarity = ssim(*slices, data_range=scale.span)
    errors = images - clean
    means: Floats = np.array([np.mean(errors**2), similarity, errors.mean()])
    return means * len(clean)
