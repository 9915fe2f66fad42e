"""Commands that set a model observer to work on the user's own images."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import iqa
import observers
import studies
from cli.options import AsJson, Overwrite, PixelSize, as_pair
from cli.output import show, show_json, show_table, tell
from iqa.errors import in_source

_MOST_DETECTIONS_SHOWN = 50


def observe(
    absent: Annotated[str, Option(metavar="PATH", help="Images without the lesion.")],
    present: Annotated[str, Option(metavar="PATH", help="Images with the lesion.")],
    observer: Annotated[
        str, Option(metavar="O", help="Such as cho, npw or npwe:distance=400.")
    ] = "cho",
    channels: Annotated[
        str | None,
        Option(
            metavar="C",
            show_default="laguerre-gauss",
            help="Such as laguerre-gauss:count=5,width=6.",
        ),
    ] = None,
    center: Annotated[
        str | None,
        Option(metavar="ROW,COL", show_default="the image's", help="The lesion's centre, from 0."),
    ] = None,
    size: Annotated[
        str | None,
        Option(metavar="N", show_default="all that fits", help="The region's side, a length."),
    ] = None,
    diameter: Annotated[
        str | None,
        Option(metavar="D", help="The lesion's diameter, which sets the channels' width."),
    ] = None,
    remove_mean: Annotated[
        bool, Option("--remove-mean", help="Subtract each region's own mean.")
    ] = False,
    split: Annotated[
        str, Option(metavar="S", help="halves, resubstitution or cross-validation.")
    ] = "halves",
    pixel_size: PixelSize = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the scores and a picture of the region.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Measure the detectability of a lesion in one pair of stacks."""
    from observers.channels.family import CHANNELS
    from observers.models.family import OBSERVERS
    from studies.scans.observing import OBSERVATION_FILES

    with in_source("--channels"):
        changes: dict[str, Any] = {"channels": CHANNELS.build(channels)} if channels else {}
    if remove_mean:
        changes["remove_mean"] = True
    with in_source("--observer"):
        chosen = OBSERVERS.build(observer).replace(**changes)
    if out is not None:
        OBSERVATION_FILES.require_room(out, overwrite=overwrite)
    settings: dict[str, Any] = {
        "center": as_pair(center, "--center"),
        "size": size,
        "diameter": diameter,
        "split": split,
    }
    seen = studies.observe(
        absent, present, observer=chosen, pixel_size=pixel_size, progress=True, **settings
    )
    if out is not None:
        seen.write(out, overwrite=overwrite)
    for caution in seen.cautions:
        tell(f"Warning: {caution}", style="yellow")
    if as_json:
        show_json(seen.to_dict())
    else:
        _show_observation(seen, out)


def search(
    source: Annotated[str, Argument(metavar="IMAGE", help="One slice or radiograph.")],
    lesion: Annotated[str, Option(metavar="L", help="Such as gaussian:amplitude=80,sigma=3.")],
    out: Annotated[Path, Option(metavar="DIR", help="For the table, the map and the overlay.")],
    train: Annotated[
        str | None,
        Option(
            metavar="PATH", show_default="IMAGE itself", help="Images of like anatomy to train on."
        ),
    ] = None,
    value_range: Annotated[
        str | None,
        Option("--range", metavar="LOW,HIGH", help="Search only tissue within these values."),
    ] = None,
    threshold: Annotated[
        float | None,
        Option(metavar="SCORE", show_default="the log of the pixel count", help="The least score."),
    ] = None,
    count: Annotated[int | None, Option(metavar="N", min=1, help="Report the best N.")] = None,
    pixel_size: PixelSize = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Search a whole image for lesions, and draw what was found."""
    from iqa.roc.analysis import plain_records
    from studies.definition.families import LESIONS
    from studies.inputs.background import read_image_set
    from studies.inputs.files import with_files_read
    from studies.standalone.search_folder import SEARCH_FILES

    image = iqa.read_image(source)
    with in_source("--lesion"):
        sought = LESIONS.build(lesion).in_pixels(pixel_size or image.pixel_size)
        sought = with_files_read(sought, Path())
    SEARCH_FILES.require_room(out, overwrite=overwrite)
    training = read_image_set((train,), 2, Path(), progress=True).slices if train else None
    with in_source(source):
        found = observers.search_image(
            image.pixels,
            sought,
            train=training,
            value_range=as_pair(value_range, "--range"),
            threshold=threshold,
            count=count,
            progress=True,
        )
    overlay = studies.write_detections(found, image.pixels, out, overwrite=overwrite)
    if as_json:
        show_json({"detections": plain_records(found.table)})
        return
    best = found.table.head(_MOST_DETECTIONS_SHOWN).to_numpy()
    rows = [[f"{value:.5g}" for value in row] for row in best]
    show_table([], rows, right=found.table.columns)
    show(f"Detections: {len(found.table):,}. Overlay: {overlay}")


def _show_observation(seen: "studies.Observation", out: Path | None) -> None:
    summary = seen.to_dict()
    estimates = {
        f"as trained ({summary['split']})": summary,
        "ideally trained (exact)": summary["exact"],
    }
    rows = [
        [name, *(_with_interval(one, key) for key in ("auc", "dprime"))]
        for name, one in estimates.items()
        if one
    ]
    show_table(["observer"], rows, right=["AUC (95 % interval)", "d′ (95 % interval)"])
    for sentence in seen.description:
        show(sentence)
    show(
        f"The scores and a picture of the region are in {out}."
        if out
        else "Add --out DIR for the scores and a picture of the region."
    )


def _with_interval(figures: dict[str, Any], key: str) -> str:
    value, low, high = (
        "∞" if figures[key + end] is None else f"{figures[key + end]:.3f}"
        for end in ("", "_low", "_high")
    )
    return f"{value} ({low} to {high})"
