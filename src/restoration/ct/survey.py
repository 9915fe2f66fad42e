"""The noise that patches would have at many places of a slice."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from iqa.checks import Floats, Integers, Shape
from restoration.ct.acquisition import Acquisition

_ORIENTATIONS = 63
_ANGLES = 124
_PLACES_TRIED = 32


class Survey(NamedTuple):
    samples: Floats
    """``(places, orientations)``, as in `LocalSpectrum`."""
    fewest_photons: float
    """The mean count of the dimmest ray through any of the patches."""
    unevenness: float
    """The share by which the standard deviation at a typical patch's worst corner is off."""


def survey(scan: Acquisition, image: Floats, places: Integers, patch: Shape, dose: float) -> Survey:
    """For patches of this shape, centred on ``(n, 2)`` places of a slice in HU."""
    # Noise changes slowly with the angle, so a few of the rays, each as bright, stand for all.
    angles = scan.sinogram_shape[0]
    share = min(_ANGLES / angles, 1)
    fewer = {"angles": min(_ANGLES, angles), "photons": max(scan.scanner.photons * share, 1)}
    sparse = replace(scan, scanner=scan.scanner.replace(**fewer))
    sinogram = sparse.project(image)
    field = sparse.noise(sinogram, dose=dose)
    local = field.local(places, orientations=_ORIENTATIONS, smooth=True)

    covered = np.zeros(image.shape, bool)
    covered[tuple(places.T)] = True
    crossing = sparse.project_contrast(ndimage.maximum_filter(covered, patch).astype(float)) > 0

    tried = slice(None, None, -(-len(places) // _PLACES_TRIED))
    steps = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * np.divide(patch, 2)
    corners = np.clip(places[tried] + steps[:, None], 0, np.subtract(image.shape, 1))
    ratios = np.sqrt(field.local(corners, smooth=True).variance / local.variance[tried])
    return Survey(
        local.samples * share,
        float(scan.photons_per_ray(dose) * np.exp(-sinogram[crossing].max())),
        float(np.median(np.abs(ratios - 1).max(axis=0))),
    )
