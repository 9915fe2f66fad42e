"""The work on one block of cases. These functions run in workers, and return little."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from iqa.checks import Floats, Integers
from iqa.errors import at_key
from iqa.fidelity import ssim
from observers.models.base import Digest, Observer
from restoration.method import Method
from studies.simulation import Cases, Simulation
from studies.streams import Split

FIDELITY_CASES = 200  # SSIM costs as much as a fast denoiser, and needs far fewer cases than AUC


@dataclass(frozen=True)
class GreyScale:
    """The values that count as black, and as the span from black to white, in PSNR and SSIM."""

    black: float
    span: float


@dataclass(frozen=True, eq=False)
class TestedBlock:
    scores: Floats
    """(methods, observers, cases)"""
    patients: Integers
    fidelity_sums: Floats
    """(methods, 2): the squared error and the SSIM, summed over the cases that measure them."""


def train_block(
    simulation: Simulation, methods: Sequence[Method], observers: Sequence[Observer], block: range
) -> list[list[Digest]]:
    cases = simulation.draw(Split.TRAIN, block)
    return [
        [observer.digest(images, cases.truth) for observer in observers]
        for images in restorations(cases, methods)
    ]


def score_block(
    simulation: Simulation,
    methods: Sequence[Method],
    trained: Sequence[Sequence[Observer]],
    grey_scale: GreyScale,
    block: range,
) -> TestedBlock:
    cases = simulation.draw(Split.TEST, block)
    measured = max(FIDELITY_CASES - block.start, 0)
    scores, fidelity = [], []
    for images, observers in zip(restorations(cases, methods), trained, strict=True):
        scores.append([observer.decision_function(images) for observer in observers])
        fidelity.append(_fidelity_sums(cases.clean[:measured], images[:measured], grey_scale))
    patients = [origin.patient if origin else 0 for origin in cases.origins]
    return TestedBlock(np.array(scores), np.array(patients), np.array(fidelity))


def restorations(cases: Cases, methods: Sequence[Method]) -> Iterator[Floats]:
    for index, method in enumerate(methods):
        with at_key("method", index):
            images = cases.restored_by(method)
        yield images


def _fidelity_sums(clean: Floats, images: Floats, scale: GreyScale) -> tuple[float, float]:
    if not len(clean):
        return 0, 0
    similarity = ssim(clean - scale.black, images - scale.black, data_range=scale.span)
    return len(clean) * float(np.mean((images - clean) ** 2)), len(clean) * similarity
