"""Fitting a study's displays to its cases."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from iqa.checks import Floats
from iqa.errors import at_key
from observers.display.base import Display
from studies.inputs.files import with_files_read

_MOST_HIDDEN = 0.25


def window_for(samples: Iterable[Floats]) -> tuple[float, float]:
    """A window that clips next to nothing of any of these cases."""
    ends = np.array([np.percentile(images, [0.05, 99.95]) for images in samples])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    margin = 0.1 * (high - low) or 1
    digits = 1 - int(np.floor(np.log10(margin)))
    return round(float(low - margin), digits), round(float(high + margin), digits)


def ready_displays(
    displays: Sequence[Display], window: tuple[float, float] | None, folder: Path, hashes: list[str]
) -> Iterator[Display]:
    """Each with its file read, and with this window if it has none."""
    for index, display in enumerate(displays):
        with at_key("display", index):
            display = with_files_read(display, folder, hashes)
            ready = display.replace(window=display.window or window)
            ready.profile()  # what cannot be computed is refused here, before any work
        yield ready


def display_cautions(
    displays: Sequence[Display], background: Floats, lesion: Floats
) -> dict[str, str]:
    """By display: what it says of itself, and whether its window hides the lesion."""
    found = {}
    for display in displays:
        assert display.window
        low, high = display.window
        hidden = display.hidden_share(background, background + lesion)
        cautions = display.cautions()
        if hidden > _MOST_HIDDEN:
            cautions = [
                *cautions,
                f"Its window, {low:g} to {high:g}, hides {100 * hidden:.0f} % of the lesion's "
                f"contrast; the background is near {np.median(background):.4g}. Move or widen it.",
            ]
        if cautions:
            found[display.label] = f"Display {display.label}: {' '.join(cautions)}"
    return found
