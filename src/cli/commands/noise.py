"""The command that measures an image's noise."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import iqa
import restoration
from cli.options import AsJson, Colour, as_pair
from cli.output import show_json, tell
from iqa.errors import InputError, in_source, warn

_MODELS = (
    "gaussian, poisson, poisson-gaussian, speckle (of amplitudes), intensity-speckle, film-grain, "
    "rician, curve, correlated"
)


def noise(
    source: Annotated[str, Argument(metavar="IMAGE", help="An image file, folder or pattern.")],
    model: Annotated[str, Option(metavar="KIND", help=f"{_MODELS}, varying, or auto.")] = "auto",
    repeats: Annotated[
        bool, Option("--repeats", help="The slices are repeated images of one still object.")
    ] = False,
    clean: Annotated[
        str | None, Option(metavar="IMAGE", help="The same image without noise.")
    ] = None,
    clip: Annotated[
        str, Option(metavar="LOW,HIGH", help="Where values were clipped; or none, or auto.")
    ] = "auto",
    estimator: Annotated[
        str, Option(metavar="NAME", help="For a single image: robust, plain or iterative.")
    ] = "robust",
    plot: Annotated[
        Path | None,
        Option(metavar="PNG", show_default="IMAGE.noise.png, without --json", help="The plot."),
    ] = None,
    colour: Colour = False,
    as_json: AsJson = False,
) -> None:
    """Estimate a noise model, and print it as a table to paste into a study."""
    from iqa.files import require_writable

    words = {"auto": "auto", "none": None}
    options: dict[str, Any] = {
        "model": model.strip().lower().replace("_", "-"),
        "clip": words[clip] if clip in words else as_pair(clip, "--clip"),
        "estimator": estimator,
    }
    image = iqa.read_image(source, colour=colour or None)
    if clean is not None:
        options["clean"] = iqa.read_image(clean, colour=image.colour).pixels
    if plot is None and not as_json:
        plot = Path(f"{image.files[0].stem}.noise.png")
    if plot is not None:
        require_writable(plot.parent)
        if plot.suffix.lower() != ".png" or any(plot.resolve() == f.resolve() for f in image.files):
            raise InputError("must be a PNG file other than the image. Name one.", source="--plot")
    with in_source(source):
        fit = restoration.fit_noise(image.pixels, repeats=repeats, colour=image.colour, **options)

    table = _pasteable(fit.noise)
    if as_json:
        show_json(table)
    else:
        print(_as_toml(table, fit.noise.describe()))
    for caution in fit.cautions:
        warn(caution)
    if plot is not None:
        from studies.report.noise_plots import write_noise_plot

        if write_noise_plot(fit, plot):
            tell(f"Plot: {plot}")


def _pasteable(model: "restoration.Noise") -> dict[str, Any]:
    """The keys that the fit set, and no others."""
    fields = type(model).model_fields
    return {
        key: _rounded(value)
        for key, value in model.table().items()
        if key in ("kind", "gain", "sigma") or value != fields[key].default
    }


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.7g}") if isinstance(value, float) else value


def _as_toml(table: dict[str, Any], comment: str) -> str:
    lines = [f"# {comment[0].upper()}{comment[1:]}", "[noise]"]
    for key, value in table.items():
        text = json.dumps(value).replace("[null", "[-inf").replace("null]", "inf]")
        if text.startswith("[["):
            text = "[\n  " + text[1:-1].replace("], ", "],\n  ") + ",\n]"
        lines.append(f"{key} = {text}")
    return "\n".join(lines)
