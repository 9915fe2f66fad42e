"""A law for filter outputs in real anatomy, whose edges are far stronger than Gaussian noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats
from observers.estimator import project
from observers.search.detector import Detector

_GUARDED_FILTERS = 5
_FEWEST_PATCHES = 10
_FREEDOMS = np.geomspace(1, 1000, 31)


@dataclass(frozen=True)
class Student:
    """Student's t in the whitened outputs. With many degrees of freedom it is the Gaussian."""

    dimensions: int
    freedom: float
    scale: float
    """The square of the law's width."""

    @classmethod
    def fit(cls, outputs: Floats) -> "Student":
        """The likeliest law for lesion-free outputs of shape (n, filters)."""
        dimensions, energies = outputs.shape[1], (outputs**2).sum(axis=1)
        freedoms, scales = _FREEDOMS[:, None], np.ones((len(_FREEDOMS), 1))
        for _ in range(50):  # expectation-maximisation, at every freedom at once
            weights = (freedoms + dimensions) / (freedoms + energies / scales)
            # Nearly constant regions, such as air, would pull the scale to zero.
            scales = np.maximum((weights * energies).mean(axis=1, keepdims=True) / dimensions, 1e-3)
        laws = [
            cls(dimensions, *pair)
            for pair in zip(_FREEDOMS.tolist(), scales.ravel().tolist(), strict=True)
        ]
        return max(laws, key=lambda law: law.log_density(energies).sum())

    def log_density(self, energy: NDArray[Any]) -> NDArray[Any]:
        """Up to a constant of the dimensions, at outputs with this sum of squares."""
        floor, power = self.freedom * self.scale, (self.freedom + self.dimensions) / 2
        peak = (
            math.lgamma(power)
            - math.lgamma(self.freedom / 2)
            - self.dimensions / 2 * math.log(floor)
        )
        return np.asarray(peak - power * np.log(1 + energy / floor))


@dataclass(frozen=True)
class HeavyTails:
    """One law for each kind of anatomy: calm tissue, and edges if there are any.

    Under it a rib's edge scores little: it may match a lesion well, but leaves much unexplained.
    """

    laws: Sequence[Student]

    @classmethod
    def fit(cls, *groups: Floats) -> "HeavyTails":
        return cls([Student.fit(outputs) for outputs in groups if len(outputs) >= _FEWEST_PATCHES])

    def log_ratio(self, gaussian: NDArray[Any], energy: NDArray[Any]) -> NDArray[Any]:
        """The log likelihood ratio, from the Gaussian one and the outputs' sum of squares."""
        unexplained = np.maximum(energy - 2 * gaussian, 0)
        present, absent = (
            reduce(np.maximum, (law.log_density(e) for law in self.laws))
            for e in (unexplained, energy)
        )
        return np.asarray(present - absent)


def with_guards(detector: Detector, patches: Floats) -> Detector:
    """The detector with further filters, to which edges respond and lesions do not.

    They are the gradients of its main filters, less all that its own outputs say of them.
    """
    gradients = np.concatenate(np.gradient(detector.filters[:_GUARDED_FILTERS], axis=(1, 2)))
    gradients -= gradients.mean(axis=(1, 2), keepdims=True)
    own = project(patches, detector.filters) - detector.baseline
    theirs = project(patches, gradients)
    overlap = np.linalg.lstsq(own, theirs)[0]
    _, spreads, mixtures = np.linalg.svd(theirs - own @ overlap, full_matrices=False)
    new = spreads > 1e-3 * np.linalg.norm(theirs, 2)
    white = mixtures[new] / spreads[new, None] * np.sqrt(len(patches))
    guards = np.tensordot(white, gradients - np.tensordot(overlap.T, detector.filters, 1), 1)
    return replace(
        detector,
        filters=np.concatenate([detector.filters, guards]),
        baseline=np.concatenate([detector.baseline, project(patches, guards).mean(axis=0)]),
        signals=np.pad(detector.signals, [(0, 0), (0, len(guards))]),
    )
