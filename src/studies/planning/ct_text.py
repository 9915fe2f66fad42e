"""What the reader of a CT study is told: how its cases were made, and where that falls short."""

import numpy as np

from restoration.ct.hounsfield import AIR, as_pixel_size
from studies.cases.ct import Scanning
from studies.cases.streams import Split
from studies.planning.ct import phantom_axes, phantom_place, starved
from studies.planning.point import Point

_MOST_UNEVENNESS = 0.2
_MOST_ATTENUATION_LEFT_OUT = 0.1
_LEAST_SHARE_OF_ANGLES = 0.25
_MOST_GAINED_ON_AXIS = 0.03


def ct_sentences(scanning: Scanning | None) -> list[str]:
    if scanning is None:
        return []
    noise, stds = scanning.noise, np.sqrt(scanning.map.variances)
    if scanning.in_phantom:
        width, height = phantom_axes(noise)
        down, right = phantom_place(noise) * as_pixel_size(noise.pixel_size)
        shifts = [(down, "below", "above"), (right, "right of", "left of")]
        place = " and ".join(f"{abs(mm):.3g} mm {a if mm > 0 else b}" for mm, a, b in shifts if mm)
        where = (
            f"The patch lay {place or 'at'} the centre of a water phantom {width:.4g} mm wide and "
            f"{height:.4g} mm high, where the noise's standard deviation was {stds[0]:.3g} HU."
        )
    else:
        low, high = np.quantile(stds, [0.05, 0.95])
        where = (
            f"Each patch got the noise of its place in the whole slice, with a standard deviation "
            f"of {low:.3g} to {high:.3g} HU at nine places in ten. The noise that the images "
            "already had stayed in them, and did not follow the dose."
        )
    how = (
        "Lesion and background were blurred by the transfer function of projection and "
        "reconstruction, and Gaussian noise was drawn from the local noise spectrum "
        "(Goossens, 2010)."
        if noise.simulation == "fast"
        else "For each case, the whole slice with the lesion was projected, given Poisson counts, "
        "and reconstructed."
    )
    return [where, how, "Methods that use a noise model were told that of each case's place."]


def ct_starvation(point: Point) -> str | None:
    scanning = point.simulation.scanning
    if scanning is None or not starved(scanning.noise, scanning.fewest_photons):
        return None
    return (
        f"At a dose of {scanning.noise.dose:g}, some rays count only {scanning.fewest_photons:.2g} "
        "photons. A ray that counts none is read as one, which biases the image and lowers the "
        "lesion's contrast; scanners treat such rays in ways of their own."
    )


def ct_shortcuts(point: Point) -> str | None:
    """What drawing from one spectrum leaves out of this study, if that is much."""
    scanning = point.simulation.scanning
    if scanning is None or scanning.noise.simulation == "full":
        return None
    noise, remedy = scanning.noise, 'Check the result with noise.simulation = "full".'
    if scanning.unevenness > _MOST_UNEVENNESS:
        return (
            f"CT noise changes by about {100 * scanning.unevenness:.0f} % from a patch's centre to "
            f"its corners, but the whole patch was given that of its centre. {remedy}"
        )
    side = max(step * max(rows.shape) for step, rows in scanning.map.nodes.values())
    needed = noise.replace(angles=None).angles_for((side, side))
    if noise.angles and noise.angles < _LEAST_SHARE_OF_ANGLES * needed:
        return f"The streaks that come from only {noise.angles} angles were left out. {remedy}"
    if (attenuation := _attenuation_left_out(point, scanning)) > _MOST_ATTENUATION_LEFT_OUT:
        what = "patch" if scanning.in_phantom else "lesion"
        return (
            f"Read as HU, the {what} changes its rays' line integrals by up to {attenuation:.2g}, "
            f"but the noise is that of the slice without it. {remedy}"
        )
    return None


def ct_on_axis(point: Point) -> str | None:
    """The pixel on the axis faces a detector cell at every angle, so it is never interpolated."""
    simulation = point.simulation
    scanning, blur = simulation.scanning, simulation.blur
    if not (scanning and blur and scanning.in_phantom) or scanning.noise.simulation == "fast":
        return None
    if phantom_place(scanning.noise).any():
        return None
    cases = simulation.draw(Split.TRAIN, range(2))
    change = point.task.lesion.change_to(cases.objects[0], cases.lesions[1])
    slices = change.reshape(-1, *change.shape[-2:])
    lesion = slices[np.abs(slices).sum(axis=(1, 2)).argmax()]
    usual = blur.apply(lesion)
    scan = scanning.noise.acquisition(lesion.shape)
    sinogram = scan.project_contrast(scanning.blur.apply(lesion) if scanning.blur else lesion)
    gained = np.sum(usual * (scan.reconstruct_contrast(sinogram) - usual))
    if gained <= _MOST_GAINED_ON_AXIS * np.sum(usual**2):
        return None
    return (
        "The lesion lies on the axis of rotation, where the simulated scan is sharper than "
        f"anywhere else: its signal is {100 * gained / np.sum(usual**2):.0f} % stronger. Move it "
        "a few pixels away, as with noise.place = [5, 7]."
    )


def _attenuation_left_out(point: Point, scanning: Scanning) -> float:
    cases, noise = point.simulation.draw(Split.TRAIN, range(2)), scanning.noise
    added = cases.objects[1]
    if not scanning.in_phantom:
        lesion = point.task.lesion
        added = lesion.change_to(cases.objects[0], cases.lesions[1])
    sums = max(np.abs(added.sum(axis=axis)).max() for axis in (-2, -1))
    return float(sums * noise.water * as_pixel_size(noise.pixel_size) / -AIR)
