"""Every transform, by its kind."""

from iqa.components import Family
from restoration.transforms.base import Transform

TRANSFORMS = Family[Transform](
    "transform",
    Transform,
    [],
)
