"""The Hotelling observer on all pixels."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field
from scipy import linalg

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from iqa.quantities import Number
from observers.models.base import Examples, Lesson, LinearObserver
from observers.models.kept import Kept, require_keepable


class Hotelling(LinearObserver):
    """The Hotelling observer without channels, its covariance shrunk toward that of white noise.

    It learns a weight for every pixel, and so needs many more training cases than `cho`.
    """

    kind = "hotelling"

    shrinkage: Annotated[Number, Field(ge=0, le=1)] | None = None
    """From 0, the sample covariance, to 1, white noise. By default as in Chen et al. (2010)."""

    def prepare(self, shape: Shape) -> Self:
        super().prepare(shape)
        self.feature_count_ = math.prod(shape)
        return self

    def require_enough(self, absent: int, present: int) -> None:
        require_keepable(absent + present, self.feature_count_)
        if self.shrinkage == 0 and absent + present < self.feature_count_ + 2:
            raise InputError(
                f"{absent + present} training cases give a singular covariance for "
                f"{self.feature_count_} pixels. Add cases, or set the observer's shrinkage "
                "above 0."
            )
        super().require_enough(absent, present)

    def _lessons(self) -> list[Lesson]:
        return [Lesson(self._digest, self._learn)]

    def _digest(self, examples: Examples) -> Kept:
        return Kept.of(self._blind_to_mean(examples.cases, self.shape_), examples.truth)

    def _learn(self, kept: Kept) -> None:
        deviations, truth = kept.joined()
        means = np.array([deviations[part].mean(axis=0) for part in (~truth, truth)])
        for row, present in zip(deviations, truth, strict=True):
            row -= means[int(present)]
        weights = self._solve(deviations, means[1] - means[0])
        template = self._blind_to_mean(weights.reshape(self.shape_), self.shape_)
        self._set_template(template, float(np.vdot(template, means.mean(axis=0))))

    def _solve(self, deviations: Floats, difference: Floats) -> Floats:
        """The shrunk covariance's inverse times the difference, through the smaller Gram matrix."""
        freedom, pixels = len(deviations) - 2, deviations.shape[1]
        by_case = len(deviations) < pixels
        gram = (deviations @ deviations.T if by_case else deviations.T @ deviations) / freedom
        trace, trace_of_square = float(np.trace(gram)), float(np.vdot(gram, gram))
        if trace == 0 and not difference.any():
            return difference
        self.shrinkage_ = self.shrinkage
        if self.shrinkage_ is None:
            spread = (freedom + 1) * (trace_of_square - trace**2 / pixels)
            self.shrinkage_ = min((trace_of_square + trace**2) / spread, 1) if spread > 0 else 1
        floor = self.shrinkage_ * trace / pixels
        gram *= 1 - self.shrinkage_
        gram[np.diag_indices_from(gram)] += floor
        try:
            factor = linalg.cho_factor(gram, overwrite_a=True)
            if np.diag(factor[0]).min() ** 2 < 1e-12 * trace / pixels:
                raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            raise InputError("the covariance is singular. Add noise, or raise shrinkage.") from None
        if not by_case:
            return np.asarray(linalg.cho_solve(factor, difference))
        explained = deviations.T @ linalg.cho_solve(factor, deviations @ difference)
        return np.asarray((difference - (1 - self.shrinkage_) / freedom * explained) / floor)

    def _describe(self) -> str:
        shrinkage = (
            "as in Chen et al. (2010)" if self.shrinkage is None else f"by {self.shrinkage:g}"
        )
        return f"a Hotelling observer on all pixels, its covariance shrunk {shrinkage}"
