"""The work on one block of cases. These functions run in workers, and return little."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iqa.checks import Floats, Integers
from iqa.errors import at_key
from iqa.fidelity import ssim
from observers.models.base import Digest, Examples, Observer
from restoration.method import Method
from studies.simulation import Cases, Simulation
from studies.streams import Split

FIDELITY_CASES = 200  # SSIM costs as much as a fast denoiser, and needs far fewer cases than AUC


@dataclass(frozen=True)
class GreyScale:
    """The values that count as black, and as the span from black to white, in PSNR and SSIM."""

    black: float
    span: float


class Reading(NamedTuple):
    """An observer as each virtual reader trained it, and the number of the method that it reads."""

    method: int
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
    """(methods, 2): the squared error and the SSIM, summed over the cases that measure them."""


def train_block(
    simulation: Simulation,
    methods: Sequence[Method],
    digesters: Sequence[tuple[int, Callable[[Examples], Digest]]],
    reader: int,
    block: range,
) -> list[Digest]:
    """Each digest of the training cases after the method that goes with it."""
    cases = simulation.draw(Split.TRAIN, block, reader=reader)
    digests: dict[int, Digest] = {}
    for number, images in restorations(cases, methods, {method for method, _ in digesters}):
        examples = Examples(images, cases.truth, cases.lesions)
        digests |= {
            i: digest(examples) for i, (method, digest) in enumerate(digesters) if method == number
        }
    return [digests[index] for index in range(len(digesters))]


def score_block(
    simulation: Simulation,
    methods: Sequence[Method],
    readings: Sequence[Reading],
    grey_scale: GreyScale,
    block: range,
) -> ScoredBlock:
    cases = simulation.draw(Split.TEST, block)
    readers = max(len(reading.readers) for reading in readings)
    noisy = any(observer.is_noisy for reading in readings for observer in reading.readers)
    draws = simulation.internal_noise(block, readers) if noisy else np.zeros((readers, len(block)))
    measured = max(FIDELITY_CASES - block.start, 0)

    scores, estimates, fidelity = {}, {}, np.zeros((len(methods), 2))
    for number, images in restorations(cases, methods, {reading.method for reading in readings}):
        fidelity[number] = _fidelity_sums(cases.clean[:measured], images[:measured], grey_scale)
        for index, (method, observers) in enumerate(readings):
            if method == number:
                seen = cases.acquired if observers[0].sees_raw_data else images
                scores[index] = np.array(
                    [one.read(seen, own) for one, own in zip(observers, draws, strict=False)]
                )
                found = [one.estimate_lesions(seen[cases.truth]) for one in observers]
                estimates[index] = {
                    name: _for_present(cases, [own[name] for own in found]) for name in found[0]
                }

    drawn = [values for values, present in zip(cases.lesions, cases.truth, strict=True) if present]
    return ScoredBlock(
        [scores[index] for index in range(len(readings))],
        [estimates[index] for index in range(len(readings))],
        {name: _for_present(cases, [values[name] for values in drawn]) for name in drawn[0]},
        np.array([origin.patient if origin else 0 for origin in cases.origins]),
        fidelity,
    )


def restorations(
    cases: Cases, methods: Sequence[Method], wanted: Iterable[int]
) -> Iterator[tuple[int, Floats]]:
    for number in sorted(wanted):
        with at_key("method", number):
            images = cases.restored_by(methods[number])
        yield number, images


def _for_present(cases: Cases, values: Sequence[float | Floats]) -> Floats:
    spread = np.full((*np.shape(np.array(values))[:-1], len(cases.truth)), np.nan)
    spread[..., cases.truth] = values
    return spread


def _fidelity_sums(clean: Floats, images: Floats, scale: GreyScale) -> tuple[float, float]:
    if not len(clean):
        return 0, 0
    slices = (stack.reshape(-1, *stack.shape[-2:]) - scale.black for stack in (clean, images))
    similarity = ssim(*slices, data_range=scale.span)
    return len(clean) * float(np.mean((images - clean) ** 2)), len(clean) * similarity
