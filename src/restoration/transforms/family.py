"""Every transform, by its kind."""

from iqa.components import Family
from restoration.transforms.base import Transform
from restoration.transforms.dual_tree import DualTree
from restoration.transforms.shearlets import Shearlets
from restoration.transforms.steerable import SteerablePyramid
from restoration.transforms.wavelets import UndecimatedWavelets, Wavelets

TRANSFORMS = Family[Transform](
    "transform",
    Transform,
    [
        SteerablePyramid,
        Shearlets,
        Wavelets,
        UndecimatedWavelets,
        DualTree,
    ],
)
