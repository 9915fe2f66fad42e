"""The settings for how a study's results are read."""

from typing import Annotated, Literal

from pydantic import Field

from iqa.quantities import Margin, Number, Whole
from iqa.settings import Settings


class Analysis(Settings):
    """How the results are read."""

    reference: str | None = None
    """The method, display or scan that the others are measured against; by default the first."""
    data_range: Annotated[Number, Field(gt=0)] | None = None
    """The peak for PSNR and SSIM. By default, the span of the noise-free cases."""
    compare: tuple[Literal["method", "display", "observer", "scan", "dose"], ...] | None = None
    """What is compared. By default methods, displays and scans; else observers and doses."""
    ceiling: bool = True
    """Compute the ideal observer where that is possible, and draw it as the ceiling."""
    radius: Margin | None = None
    """How near a mark must be to count as finding the lesion, a length. By default, twice its σ."""
    alternatives: Annotated[Whole, Field(ge=2, le=1000)] | None = None
    """M, to report the proportion correct in M-alternative forced choice."""
