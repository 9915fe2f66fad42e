"""The scores of one sweep point, and what observers made of the lesions there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iqa.checks import Flags, Floats, Integers
from iqa.roc.sample import Sample
from studies.results.manifest import Condition

PLACE_PREFIX = "offset_"


@dataclass(frozen=True, eq=False)
class PointScores:
    """Arrays have the test cases on their last axis; a condition's have readers on the first."""

    truth: Flags
    patients: Integers
    by_condition: dict[Condition, Floats]
    lesions: dict[str, Floats]
    """The values drawn for the lesion's random settings; NaN for absent cases."""
    estimates: dict[Condition, dict[str, Floats]]

    @cached_property
    def sample(self) -> Sample:
        return Sample(self.truth, patients=self.patients)

    def errors(self, condition: Condition, angle_period: float) -> dict[str, Floats]:
        """Each estimate less the truth, as (readers, present cases)."""
        errors = {
            name: (estimate - self.lesions[name])[:, self.truth]
            for name, estimate in self.estimates[condition].items()
            if name != "pattern"  # a label, not a quantity
        }
        if "angle" in errors:
            errors["angle"] = (errors["angle"] + angle_period / 2) % angle_period - angle_period / 2
        return errors

    def distances(self, condition: Condition) -> Floats | None:
        """How far from each lesion the observer marked, in pixels, if it searched."""
        misses = [
            (estimate - self.lesions[name])[:, self.truth]
            for name, estimate in self.estimates[condition].items()
            if name.startswith(PLACE_PREFIX)
        ]
        return np.linalg.norm(misses, axis=0) if misses else None

    def localised_scores(self, condition: Condition, radius: float) -> Floats:
        """The scores, with lesions marked in the wrong place ranked below all cases.

        Their ROC curve is the localisation ROC curve, up to its last step.
        """
        distances = self.distances(condition)
        assert distances is not None
        scores = self.by_condition[condition].copy()
        lowest = np.nextafter(scores.min(), -np.inf)
        scores[:, self.truth] = np.where(distances <= radius, scores[:, self.truth], lowest)
        return scores
