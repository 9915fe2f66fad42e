"""The commands of `iqa ct`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import iqa
from cli.options import Destination, Overwrite, Workers
from cli.output import show
from iqa.errors import InputError, in_source, warn

if TYPE_CHECKING:
    from iqa.checks import Floats
    from restoration.ct.acquisition import Acquisition
    from restoration.ct.scanner import Scanner

app = typer.Typer(
    help="Simulate parallel-beam, monochromatic CT, map its noise, and lower a scan's dose.",
    no_args_is_help=True,
)

Slices = Annotated[
    str, Argument(metavar="IN", help="Whole slices in HU: a file, folder or pattern.")
]
OneSlice = Annotated[str, Argument(metavar="IN", help="One whole slice in HU.")]
PixelSize = Annotated[
    float | None, Option(metavar="MM", show_default="from the file", help="The side of a pixel.")
]
ScannerKeys = Annotated[
    str,
    Option(
        "--scanner",
        metavar="KEYS",
        help="Any of angles, filter, photons, electronic and water, as filter=ramp,photons=1e8.",
    ),
]
Dose = Annotated[float, Option(metavar="X", help="A multiple of the scanner's photons.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same noise.")]


@app.command()
def phantom(
    destination: Annotated[Path, Argument(metavar="OUT", help="Such as phantom.mha.")],
    width: Annotated[float, Option(metavar="MM", help="The phantom's width.")] = 200,
    height: Annotated[
        float | None, Option(metavar="MM", show_default="its width", help="Its height.")
    ] = None,
    pixel_size: Annotated[float, Option(metavar="MM", help="The side of a pixel.")] = 0.5,
    size: Annotated[
        int | None, Option(metavar="N", show_default="to fit", help="The image's side in pixels.")
    ] = None,
    plain: Annotated[bool, Option("--plain", help="Leave the inserts out.")] = False,
) -> None:
    """Make a noise-free water phantom with the four low-contrast MITA inserts."""
    from restoration.ct.phantoms import mita_phantom, water_phantom

    if destination.suffix.lower() in ("", ".png", ".dcm", ".dicom", ".ima"):
        raise InputError(
            "would keep only the phantom's own range of values, which leaves a scan of it no room "
            "for noise. Name a .mha, .nii, .tif or .npy file.",
            source=str(destination),
        )
    make = water_phantom if plain else mita_phantom
    pixels = make(width, height, pixel_size=pixel_size, size=size)
    like = iqa.Image(pixels, (pixel_size, pixel_size))
    iqa.write_image(destination, pixels, like=like, description="A phantom made with iqa")
    show(f"Wrote {destination}: {len(pixels)}×{len(pixels)} pixels of {pixel_size:g} mm.")
    if pixel_size == 1 or destination.suffix.lower() in (".npy", ".npz", ".raw", ".mat"):
        # Readers take a spacing of exactly 1 for a placeholder.
        show(f"Give --pixel-size {pixel_size:g} to the commands that read it.")


@app.command()
def scan(
    source: OneSlice,
    destination: Annotated[Path, Argument(metavar="OUT", help="The reconstructed slice.")],
    dose: Dose = 1,
    scanner: ScannerKeys = "",
    sinogram: Annotated[
        Path | None, Option(metavar="NPY", help="Also save the measured line integrals.")
    ] = None,
    noise_free: Annotated[bool, Option("--noise-free", help="Draw no noise.")] = False,
    seed: Seed = 0,
    pixel_size: PixelSize = None,
    workers: Workers = None,
) -> None:
    """Simulate a scan of a slice, which is taken as free of noise."""
    import numpy as np

    from iqa.images.writing import require_can_write

    image, values, setup = _slice_and_scan(source, pixel_size, dose, scanner, workers)
    require_can_write(destination, image.pixels.shape, image)
    if sinogram is not None:
        if sinogram.suffix != ".npy" or sinogram.resolve() == destination.resolve():
            raise InputError("must be a .npy file other than OUT. Name one.", source="--sinogram")
        require_can_write(sinogram, setup.sinogram_shape, iqa.Image(values, files=image.files))
    measured = setup.project(values)
    if not noise_free:
        measured = setup.measure(measured, rng=np.random.default_rng(seed), dose=dose)
    done = "without noise" if noise_free else f"at dose {dose:g}, seed {seed}"
    description = f"Parallel-beam scan simulated with iqa, {done}: {setup.scanner}"
    pixels = setup.reconstruct(measured).reshape(image.pixels.shape)
    iqa.write_image(
        destination, pixels, like=image, description=description, label="simulated scan"
    )
    show(f"Wrote {destination}.")
    if sinogram is not None:
        iqa.write_image(sinogram, measured)
        show(f"Wrote {sinogram}: {measured.shape[0]} angles of {measured.shape[1]} cells.")


@app.command()
def noise(
    source: OneSlice,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the maps and their plot.")],
    dose: Dose = 1,
    scanner: ScannerKeys = "",
    measure: Annotated[
        bool, Option("--measure", help="Take the dose and the kernel from the slice's own noise.")
    ] = False,
    pixel_size: PixelSize = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Map the variance, anisotropy and streak angle of the noise in a scan of a slice."""
    from studies.standalone import ct_folder

    _, values, setup = _slice_and_scan(source, pixel_size, dose, scanner, workers)
    ct_folder.MAP_FILES.require_room(out, overwrite=overwrite)
    if measure and "photons" in setup.scanner.given():
        raise InputError("the photons are given too. Keep one of them.", source="--measure")
    if measure and dose != 1:
        warn(
            f"With --measure, the maps are for {dose:g} times the dose that the slice has already. "
            "Leave --dose out to map the slice's own noise."
        )
    with in_source(source):
        maps = ct_folder.noise_maps(values, setup, dose=dose, measure=measure)
    ct_folder.write_maps(out, values, maps, setup.pixel_size)
    deviation = ct_folder.central_deviation(maps["variance"])
    show(f"The noise around the centre is {deviation:.3g} HU. Plot: {out / ct_folder.NOISE_PLOT}")


@app.command()
def reduce(
    source: Slices,
    destination: Destination,
    fraction: Annotated[float, Option(metavar="X", help="Of the scan's dose, such as 0.25.")],
    sigma: Annotated[
        float | None,
        Option(metavar="HU", show_default="measured", help="The noise that its soft tissue has."),
    ] = None,
    scanner: ScannerKeys = "",
    seed: Seed = 0,
    pixel_size: PixelSize = None,
    workers: Workers = None,
) -> None:
    """Turn a CT image or series into one at a fraction of its dose."""
    import numpy as np

    from iqa.images.writing import require_can_write
    from restoration.ct.reduction import reduce_dose

    settings = _scanner(scanner)
    image = _read(source, pixel_size)
    require_can_write(destination, image.pixels.shape, image)
    with in_source(source):
        reduced = reduce_dose(
            image.pixels,
            fraction,
            pixel_size=image.pixel_size,
            rng=np.random.default_rng(seed),
            sigma=sigma,
            scanner=settings,
            workers=workers,
            progress=True,
        )
    level = ""
    if (stds := reduced.sigma[np.isfinite(reduced.sigma)]).size:
        low, high = (f"{std:.3g}" for std in (stds.min(), stds.max()))
        level = f" The soft tissue's noise was {low}{f' to {high}' * (high != low)} HU."
    description = (
        f"Simulated {100 * fraction:g} % dose: parallel-beam noise added with iqa, seed {seed}."
        f"{level} Not for diagnosis."
    )
    if image.frames and not np.any(image.pixels[..., ::16, ::16] % 1):
        reduced.pixels.round(out=reduced.pixels)  # as the scanner did, so it needs no warning
    label = f"simulated {100 * fraction:g}% dose"
    iqa.write_image(destination, reduced.pixels, like=image, description=description, label=label)
    show(f"Wrote {destination}.{level}")


def _scanner(keys: str) -> "Scanner":
    from iqa.components import parse_settings
    from restoration.ct.scanner import Scanner

    with in_source("--scanner"):
        table: dict[str, Any] = parse_settings(f"scanner:{keys}") if keys else {}
        table.pop("kind", None)
        return Scanner(**table)


def _read(source: str, pixel_size: float | None) -> "iqa.Image":
    from dataclasses import replace

    from restoration.ct.hounsfield import as_pixel_size

    image = iqa.read_image(source)
    if pixel_size is not None:
        return replace(image, spacing=(as_pixel_size(pixel_size), pixel_size))
    if image.pixel_size is None:
        cause = "it lacks square pixels" if image.spacing else "it gives no pixel size"
        remedy = "Resample it" if image.spacing else "Add --pixel-size, in mm"
        raise InputError(f"{cause}, which CT needs. {remedy}.", source=source)
    return image


def _slice_and_scan(
    source: str, pixel_size: float | None, dose: float, keys: str, workers: int | None
) -> tuple["iqa.Image", "Floats", "Acquisition"]:
    from iqa.checks import as_workers
    from restoration.ct import hounsfield
    from restoration.ct.acquisition import Acquisition

    scanner, image = _scanner(keys), _read(source, pixel_size)
    pixels = image.pixels[0] if image.pixels.shape[:-2] == (1,) else image.pixels
    with in_source(source):
        values = hounsfield.checked(pixels, image.pixel_size, dose)
    if hounsfield.is_truncated(values, hounsfield.padding(pixels)):
        warn(hounsfield.TRUNCATED)
    side = hounsfield.as_pixel_size(image.pixel_size)
    return image, values, Acquisition(values.shape, side, scanner, workers=as_workers(workers))
