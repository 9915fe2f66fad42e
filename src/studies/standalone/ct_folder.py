"""Storing maps of the noise in a CT slice."""

from functools import partial
from pathlib import Path

from iqa.checks import Floats
from iqa.images.writing import write_image
from restoration.ct.acquisition import Acquisition
from restoration.ct.calibration import Calibration, calibrated
from studies.standalone.outputs import Content, Outputs

_MAPS = ("variance", "anisotropy", "streak_angle")
_CENTRE_REACH = 8  # pixels
NOISE_PLOT = "noise.png"
MAP_FILES = Outputs(*(f"{name}.npy" for name in _MAPS), NOISE_PLOT)


def noise_maps(
    image: Floats, scan: Acquisition, *, dose: float, measure: bool
) -> dict[str, Floats]:
    """With `measure`, the dose and the kernel are taken from the slice's own noise."""
    sinogram = scan.project(image)
    model = calibrated(scan, image, sinogram) if measure else Calibration(scan)
    local = model.scan.noise(sinogram, dose=dose).local()
    maps = {name: getattr(local, name) for name in _MAPS}
    return maps | {"variance": local.variance * model.variance_gain}


def central_deviation(variance: Floats) -> float:
    middle = (side // 2 for side in variance.shape)
    centre = tuple(slice(max(at - _CENTRE_REACH, 0), at + _CENTRE_REACH + 1) for at in middle)
    return float(variance[centre].mean() ** 0.5)


def write_maps(folder: Path, image: Floats, maps: dict[str, Floats], pixel_size: float) -> None:
    from studies.report.ct_plots import write_noise_maps  # plotting libraries are slow to import

    contents: dict[str, Content] = {
        f"{name}.npy": partial(write_image, pixels=pixels) for name, pixels in maps.items()
    }
    contents[NOISE_PLOT] = partial(write_noise_maps, image, maps, pixel_size)
    MAP_FILES.write(folder, contents)
