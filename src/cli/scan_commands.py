"""Commands that measure detectability in acquired scans."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import studies
from cli.options import AsJson, Commands, Overwrite, PixelSize, as_pair
from cli.output import show, show_table, tell
from iqa.errors import in_source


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
    from iqa.files import require_vacant
    from observers.channels.family import CHANNELS
    from observers.families import OBSERVERS
    from studies.scans.observing import OBSERVATION_FILES

    with in_source("--channels"):
        given: dict[str, Any] = {"channels": CHANNELS.build(channels)} if channels else {}
    with in_source("--observer"):
        chosen = OBSERVERS.build(observer).replace(
            **given, **{"remove_mean": True} if remove_mean else {}
        )
    if out is not None:
        require_vacant(out, OBSERVATION_FILES, overwrite=overwrite)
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
        print(json.dumps(seen.to_dict(), indent=2))
    else:
        _show_observation(seen, out)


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


COMMANDS: Commands = {"observe": observe}
