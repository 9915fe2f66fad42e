"""A part of the page."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    name: str
    """The stem of its files."""
    heading: str
    caption: str
    figures: list[Figure]
    statements: Sequence[str] = ()
