"""The work on one block of cases. These functions run in workers, and return little."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iqa.checks import Floats, Integers
from iqa.fidelity import ssim
from observers.models.base import Digest, Examples, Observer
from studies.simulation import Cases, Simulation
from studies.streams import Split
from studies.viewing import Chain, View

FIDELITY_CASES = 200  # SSIM costs as much as a fast denoiser, and needs far fewer cases than AUC


@dataclass(frozen=True)
class GreyScale:
    """The values that count as black, and as the span from black to white, in PSNR and SSIM."""

    black: float
    span: float


class Reading(NamedTuple):
    """An observer as each virtual reader trained it, and what it reads."""

    view: View
    readers: Sequence[Observer]


@dataclass(frozen=True, eq=False)
class ScoredBlock:
    """Arrays have the cases on their last axis. What concerns a lesion is NaN for absent ones."""

    scores: list[Floats]
    """For each reading, (readers, cases)."""
    estimates: list[dict[str, Floats]]
    lesions: dict[str, Floats]
    patients: Integers
    fidelity_sums: Floats
    """(methods, 3): the squared error, SSIM and error, summed over the cases that measure them."""


def train_block(
    simulation: Simulation,
    chain: Chain,
    digesters: Sequence[tuple[View, Callable[[Examples], Digest]]],
    reader: int,
    block: range,
) -> list[Digest]:
    """Each digest of the training cases, in the view that goes with it."""
    cases = simulation.draw(Split.TRAIN, block, reader=reader)
    digests: dict[int, Digest] = {}
    for view, images in chain.views(cases.acquired, [view for view, _ in digesters]):
        examples = Examples(images, cases.truth, cases.lesions)
        digests |= {i: digest(examples) for i, (own, digest) in enumerate(digesters) if own == view}
    return [digests[index] for index in range(len(digesters))]


def score_block(
    simulation: Simulation,
    chain: Chain,
    readings: Sequence[Reading],
    grey_scale: GreyScale,
    block: range,
) -> ScoredBlock:
    cases = simulation.draw(Split.TEST, block)
    readers = max(len(reading.readers) for reading in readings)
    noisy = any(observer.is_noisy for reading in readings for observer in reading.readers)
    draws = simulation.internal_noise(block, readers) if noisy else np.zeros((readers, len(block)))
    measured = max(FIDELITY_CASES - block.start, 0)
    wanted = [reading.view for reading in readings]
    wanted += [View(view.method) for view in wanted if measured]

    present = [values for values, truth in zip(cases.lesions, cases.truth, strict=True) if truth]
    drawn = {name: np.array([values[name] for values in present]) for name in present[0]}

    scores, estimates, fidelity = {}, {}, np.zeros((len(chain.methods), 3))
    for view, images in chain.views(cases.acquired, wanted):
        if view.display is None:
            fidelity[view.method] = _fidelity_sums(
                cases.clean[:measured], images[:measured], grey_scale
            )
        for index, (own_view, observers) in enumerate(readings):
            if own_view == view:
                seen = cases.acquired.images if observers[0].sees_raw_data else images
                scores[index] = np.array(
                    [one.read(seen, own) for one, own in zip(observers, draws, strict=False)]
                )
                found = [
                    simulation.lesion.aligned(one.estimate_lesions(seen[cases.truth]), drawn)
                    for one in observers
                ]
                estimates[index] = {
                    name: _for_present(cases, [own[name] for own in found]) for name in found[0]
                }

    return ScoredBlock(
        [scores[index] for index in range(len(readings))],
        [estimates[index] for index in range(len(readings))],
        {name: _for_present(cases, values) for name, values in drawn.items()},
        np.array([origin.patient if origin else 0 for origin in cases.origins]),
        fidelity,
    )


def _for_present(cases: Cases, values: Floats | Sequence[Floats]) -> Floats:
    spread = np.full((*np.shape(np.array(values))[:-1], len(cases.truth)), np.nan)
    spread[..., cases.truth] = values
    return spread


def _fidelity_sums(clean: Floats, images: Floats, scale: GreyScale) -> Floats:
    if not len(clean):
        return np.zeros(3)
    slices = (stack.reshape(-1, *stack.shape[-2:]) - scale.black for stack in (clean, images))
    similarity = ssim(*slices, data_range=scale.span)
    errors = images - clean
    means: Floats = np.array([np.mean(errors**2), similarity, errors.mean()])
    return means * len(clean)
