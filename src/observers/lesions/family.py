"""The lesions that a study file can name."""

from iqa.components import Family
from observers.lesions.base import Lesion
from observers.lesions.cluster import CalcificationCluster
from observers.lesions.shapes import DiscLesion, GaussianLesion, NoduleLesion

LESIONS = Family[Lesion](
    "lesion",
    Lesion,
    [
        GaussianLesion,
        DiscLesion,
        NoduleLesion,
        CalcificationCluster,
    ],
    default="gaussian",
)
