"""Storing what a search of a whole image found."""

from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from iqa.checks import as_images
from iqa.files import replacing, require_vacant
from iqa.images.writing import write_image
from observers.search.whole_image import Detections
from studies.results.folder import write_csv

_TABLE, _MAP, _OVERLAY = "detections.csv", "score-map.npy", "overlay.png"


def require_room_for_detections(folder: Path, *, overwrite: bool) -> None:
    require_vacant(folder, (_TABLE, _MAP, _OVERLAY), overwrite=overwrite)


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
    require_room_for_detections(folder, overwrite=overwrite)
    with plot_style():
        picture = rendered(overlay_picture(as_images(image), detections), "png")
    write_image(folder / _MAP, detections.scores)
    with replacing(folder / _TABLE) as table, replacing(folder / _OVERLAY) as overlay:
        write_csv(table, [detections.table])
        overlay.write_bytes(picture)
    return folder / _OVERLAY
