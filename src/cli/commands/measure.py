"""The command that measures how well an image was restored."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cli.options import AsJson, Overwrite, as_pair
from cli.output import show, show_json, show_table, tell
from iqa.errors import InputError

_LABELS = {
    "psnr": "PSNR, dB",
    "ssim": "SSIM",
    "total_variation_error": "Normalised total-variation error",
    "error_mean_frequency": "Mean frequency of the error, cycles/pixel",
    "looks": "Equivalent looks in the region",
    "noisy_looks": "Equivalent looks in the region, before",
    "ratio_mean": "Mean of the ratio image",
    "ratio_looks": "Equivalent looks of the ratio image",
}


def measure(
    source: Annotated[str, Argument(metavar="RESTORED", help="An image file, folder or pattern.")],
    clean: Annotated[
        str | None, Option(metavar="IMAGE", help="The truth: for PSNR, SSIM, slopes and spectrum.")
    ] = None,
    noisy: Annotated[
        str | None, Option(metavar="IMAGE", help="The speckled original: for the ratio image.")
    ] = None,
    region: Annotated[
        str | None,
        Option(metavar="ROWS,COLS", help="A flat part, as 10-59,80-139 from 0: for the looks."),
    ] = None,
    intensity: Annotated[
        bool, Option("--intensity", help="The pixels are intensities, not amplitudes.")
    ] = False,
    value_range: Annotated[
        str | None,
        Option(
            "--range",
            metavar="LOW,HIGH",
            show_default="the clean image's",
            help="Black and white, for PSNR and SSIM.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the ratio image and the error spectrum.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Measure a restored image against the clean one, the speckled one, or a flat region."""
    from studies.standalone.measure_folder import MEASURE_FILES, write_measures
    from studies.standalone.measuring import measure_restored

    if not (clean or noisy or region):
        raise InputError("nothing to measure against. Give --clean, --noisy or --region.")
    if value_range and not clean:
        raise InputError("needs --clean. Add it.", source="--range")
    if out:
        MEASURE_FILES.require_room(out, overwrite=overwrite)
    measures = measure_restored(
        source,
        clean=clean,
        noisy=noisy,
        region=region,
        form="intensity" if intensity else "amplitude",
        value_range=as_pair(value_range, "--range"),
    )
    if out:
        tell(f"Wrote {', '.join(write_measures(out, measures))} to {out}.")
    if as_json:
        show_json(measures.to_dict())
    else:
        _show(measures.figures)


def _show(summary: dict[str, Any]) -> None:
    rows = [[label, f"{summary[key]:#.4g}"] for key, label in _LABELS.items() if key in summary]
    show_table(["Measure"], rows, right=["Value"])
    if "range" in summary:
        show("PSNR and SSIM are for a range of {:g} to {:g} (--range).".format(*summary["range"]))
    if summary.get("form") == "amplitude":
        show("Pixels were taken for amplitudes. If they are intensities, add --intensity.")
