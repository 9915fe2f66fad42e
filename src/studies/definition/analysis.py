"""The settings for how a study's results are read."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from iqa.errors import InputError
from iqa.quantities import Margin, Number, Whole
from iqa.settings import Settings
from studies.definition.sweep import Cell, cell, flattened


def _as_side(table: Any) -> dict[str, Cell]:
    if not isinstance(table, Mapping):
        raise InputError('must be a table, such as { method = "bm3d", "noise.dose" = 0.5 }.')
    return {key: cell(value) for key, value in flattened(table)}


def _as_pairs(pairs: Any) -> Any:
    return [pairs] if isinstance(pairs, Mapping | Pair) else pairs


Side = Annotated[dict[str, Any], BeforeValidator(_as_side)]


class Pair(Settings):
    """Two conditions to compare. What both leave out runs over all its values, alike on both."""

    a: Side
    """A method, display, observer, scan, dose, site or swept values, by their keys."""
    b: Side
    """What `a` is measured against, by the same keys."""


class Analysis(Settings):
    """How the results are read."""

    reference: str | None = None
    """The method, display or scan that the others are measured against; by default the first."""
    dose: Annotated[Number, Field(gt=0)] | None = None
    """The reference's dose, which savings are measured against; by default its highest."""
    margin: Annotated[Number, Field(gt=0, lt=0.5)] | None = None
    """The loss of AUC that still counts as no worse."""
    pair: Annotated[tuple[Pair, ...], Field(max_length=100), BeforeValidator(_as_pairs)] = ()
    """Further comparisons of `a` with `b`, each like { method = "bm3d", "noise.dose" = 0.5 }."""
    auc: Annotated[Number, Field(gt=0.5, lt=1)] | None = None
    """With a sweep of "lesion.amplitude", the AUC for which the amplitude is reported."""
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
