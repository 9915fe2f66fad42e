"""Where an interval covers less than it claims. The limits come from simulation."""

import math

from scipy.special import ndtri

# In cases a class times the distance of the AUC from 1: about how many are ranked wrongly.
_FEWEST_FOR_WALD, _FEWEST_FOR_A_DIFFERENCE = 6, 3
_FEWEST_PATIENTS = 2  # likewise, times that distance
_SLIGHT = 0.005  # a difference that training may make, whatever the observer
_NORMAL = float(ndtri(0.975))


def coverage_doubt(
    auc: float, *, cases: int, patients: int = 1, wald: bool = False, compared: bool = False
) -> str | None:
    """What to tell the reader of an AUC's interval, and of its differences if it is `compared`."""
    errors = min(auc, 1 - auc)
    if not errors:  # the interval then rests on no variance, and holds for any distribution
        return None
    spelled = f"{auc:.{3 if errors > 1e-3 else 5}f}"
    if patients > 1 and patients * errors < _FEWEST_PATIENTS:
        return (
            f"With an AUC of {spelled}, {patients} patients may include none of the rare ones who "
            "are hard to read, so intervals may be too narrow. Add patients."
        )
    # A symmetric interval cannot follow the skew of an AUC near 1.
    skewed = ["of an AUC"] * (wald and cases * errors < _FEWEST_FOR_WALD)
    skewed += ["of a difference"] * (compared and cases * errors < _FEWEST_FOR_A_DIFFERENCE)
    if not skewed:
        return None
    return (
        f"With an AUC of {spelled} and {cases:,} cases a class, few cases are ranked wrongly, so "
        f"intervals {' or '.join(skewed)} may be too narrow. Add cases, or make the task harder."
    )


def training_variance(auc: float, features: int, per_class: int) -> float:
    """Roughly, how a linear observer's true AUC varies from one training set to the next.

    Its template is tilted from the ideal one by an angle whose squared tangent is a multiple of
    χ², with a degree of freedom for each feature but one.
    """
    deviate = abs(float(ndtri(auc)))
    if features < 2 or not 0 < deviate < math.inf:
        return 0.0
    of_mean = 1 / (per_class * deviate**2)  # the error of the classes' difference, over d′²
    each, others = of_mean + 1 / (2 * per_class), features - 1
    relative = (each**2 * others / 2 + (each * others) ** 2 * of_mean) / (1 + each * others) ** 2
    return relative * deviate**2 * math.exp(-(deviate**2)) / (2 * math.pi)


def may_be_from_training(delta: float, half_width: float, variance: float) -> bool:
    """Whether a difference's 95 % interval would hold zero if it allowed for training sets too."""
    return abs(delta) < max(math.hypot(half_width, _NORMAL * math.sqrt(variance)), _SLIGHT)
