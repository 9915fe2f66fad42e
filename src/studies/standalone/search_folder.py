"""Storing what a search of a whole image found."""

from functools import partial
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from iqa.checks import as_images
from iqa.images.writing import write_image
from observers.search.whole_image import Detections
from studies.results.folder import write_csv
from studies.standalone.outputs import Content, Outputs

_TABLE, _MAP, _OVERLAY = "detections.csv", "score-map.npy", "overlay.png"
SEARCH_FILES = Outputs(_TABLE, _MAP, _OVERLAY)


def write_detections(
    detections: Detections,
    image: ArrayLike,
    out: str | PathLike[str],
    *,
    overwrite: bool = False,
) -> Path:
    """Write a search's `detections.csv`, `score-map.npy` and `overlay.png`, and give the last."""
    from studies.report.overlay import overlay_picture  # plotting libraries are slow to import
    from studies.report.style import plot_style, rendered

    folder = Path(out)
    SEARCH_FILES.require_room(folder, overwrite=overwrite)
    with plot_style():
        picture = rendered(overlay_picture(as_images(image), detections), "png")
    contents: dict[str, Content] = {
        _TABLE: partial(write_csv, tables=[detections.table]),
        _MAP: partial(write_image, pixels=detections.scores),
        _OVERLAY: picture,
    }
    SEARCH_FILES.write(folder, contents)
    return folder / _OVERLAY
