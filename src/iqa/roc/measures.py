"""Other ways to state an AUC."""

import math

from scipy.special import ndtri

from iqa.errors import InputError


def dprime(auc: float) -> float:
    """The detectability index √2·Φ⁻¹(AUC); infinite at an AUC of 0 or 1.

    Examples
    --------
    >>> round(dprime(0.8703), 3)
    1.595
    """
    if not 0 <= auc <= 1:
        raise InputError(f"an AUC lies from 0 to 1, and {auc} does not.")
    return math.sqrt(2) * float(ndtri(auc))
