"""The displays that a study file can name."""

from iqa.components import Family
from observers.display.base import Display
from observers.display.curves import GammaDisplay, GsdfDisplay, SrgbDisplay
from observers.display.measured import MeasuredDisplay

DISPLAYS = Family[Display](
    "display", Display, [GsdfDisplay, GammaDisplay, SrgbDisplay, MeasuredDisplay], default="gsdf"
)
