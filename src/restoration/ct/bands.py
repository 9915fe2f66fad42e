"""The variance of CT noise at each coefficient of a multiresolution transform."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from iqa.checks import Floats, Shape
from restoration.ct.calibration import Calibration
from restoration.ct.spectrum import ORIENTATIONS, power_of
from restoration.noise.correlated import CorrelatedNoise
from restoration.transforms.base import Frame, Transform

_PLACES_ALONG = 96
_SIDE_FOR_SPECTRA = 128
_SIDE_FOR_MEAN = 33


class BandNoise:
    """The compact spectrum on a coarse grid, and each orientation's share of each band.

    The frame's images hold the slice at an `offset` of rows and columns, and mirror it around that.
    """

    def __init__(
        self,
        model: Calibration,
        sinogram: Floats,
        transform: Transform,
        frame: Frame,
        offset: Shape,
    ) -> None:
        self.frame, self.offset, self.shape = frame, offset, model.scan.shape
        axes = [np.linspace(0, side - 1, min(side, _PLACES_ALONG)) for side in self.shape]
        places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        samples = model.scan.noise(sinogram).local(places, smooth=True).samples
        grid, responses = _responses(transform, frame.shape)
        name = model.scan.scanner.filter
        spectra = np.stack([power_of(unit, name, grid) for unit in np.eye(ORIENTATIONS)])
        shares = (spectra * model.gain(grid) ** 2).reshape(ORIENTATIONS, -1) @ responses.T
        self._stds = np.sqrt(samples @ shares)

        # How neighbouring coefficients are correlated hardly depends on the place.
        square = _SIDE_FOR_MEAN, _SIDE_FOR_MEAN
        mean = power_of(np.ones(1), name, square) * model.gain(square) ** 2
        self.typical = CorrelatedNoise(sigma=1, spectrum=np.fft.fftshift(mean))

    def std(self, band: int) -> Floats:
        """In HU, for each coefficient of a band."""
        own = self.frame.bands[band]
        places = own.place(*np.indices(own.shape))
        steps = [
            (place % whole - offset) * (count - 1) / max(side - 1, 1)
            for place, whole, offset, count, side in zip(
                places, self.frame.grid, self.offset, self._stds.shape[:2], self.shape, strict=True
            )
        ]
        return ndimage.map_coordinates(self._stds[..., band], steps, order=1, mode="mirror")


@lru_cache(maxsize=2)
def _responses(transform: Transform, shape: Shape) -> tuple[Shape, Floats]:
    """A grid, small if that has the same bands, and each band's weight on a spectrum there."""
    frame = transform.frame(shape)
    small = transform.frame(
        transform.fitting_shape(tuple(min(s, _SIDE_FOR_SPECTRA) for s in shape))
    )
    if [(b.scale, b.angle) for b in small.bands] == [(b.scale, b.angle) for b in frame.bands]:
        frame = small
    powers = np.stack([abs(frame.response(band).ravel()) ** 2 for band in range(len(frame.bands))])
    return frame.grid, powers / powers.shape[1]
