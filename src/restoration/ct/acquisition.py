"""A scanner set up for images of one shape and pixel size."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, Shape, as_finite
from iqa.errors import InputError
from iqa.geometry import spell
from restoration.ct import counts, filters, projection
from restoration.ct.hounsfield import AIR, as_dose, as_pixel_size, checked
from restoration.ct.projection import Window
from restoration.ct.scanner import Scanner
from restoration.ct.spectrum import NoiseField, transfer

_MOST_PHOTONS = 1e18  # beyond which a count overflows


@dataclass(frozen=True)
class Acquisition:
    """Scans and reconstructions of slices of one shape, in HU, with pixels of one size in mm.

    A sinogram is ``(angles, cells)`` and holds line integrals of attenuation, ``-log(I / I0)``.
    Its rows cover half a turn, anticlockwise from vertical rays. Its cells are a pixel wide, and
    the middle one faces pixel ``shape // 2``.

    Examples
    --------
    >>> image = np.pad(np.zeros((40, 40)), 12, constant_values=-1000)
    >>> scan = Acquisition(image.shape, pixel_size=4.0)
    >>> sinogram = scan.project(image)
    >>> noisy = scan.reconstruct(scan.measure(sinogram, rng=np.random.default_rng(0), dose=0.25))
    >>> bool(abs(noisy[22:42, 22:42].mean()) < 1)
    True
    """

    shape: Shape
    pixel_size: float
    scanner: Scanner = Scanner()  # noqa: RUF009 (it is frozen)
    workers: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        as_pixel_size(self.pixel_size)

    @property
    def sinogram_shape(self) -> tuple[int, int]:
        return self.scanner.angles_for(self.shape), projection.cells_for(self.shape)

    def project(self, image: ArrayLike) -> Floats:
        """The noise-free sinogram of a slice in HU. Padding counts as air."""
        return self.project_contrast(checked(image, self.pixel_size) - AIR)

    def project_contrast(self, contrast: Floats) -> Floats:
        """What a change of the slice, in HU, adds to its sinogram."""
        if contrast.shape != tuple(self.shape):
            raise InputError(
                f"the image is {spell(contrast.shape)}, but the scan was set up for "
                f"{spell(self.shape)}. Set one up for this shape."
            )
        angles, _ = self.sinogram_shape
        return projection.project(contrast, angles, workers=self.workers) * self._per_hu

    def adjoint(self, sinogram: ArrayLike) -> Floats:
        """The adjoint of `project_contrast`: backprojection without a filter."""
        rows = self._as_sinograms(sinogram, most_axes=2)
        return projection.adjoint(rows, self.shape, workers=self.workers) * self._per_hu

    def reconstruct(self, sinogram: ArrayLike, *, window: Window | None = None) -> Floats:
        """Filtered backprojection in HU, of one sinogram or a stack, whole or in a window."""
        return self.reconstruct_contrast(sinogram, window=window) + AIR

    def reconstruct_contrast(self, change: ArrayLike, *, window: Window | None = None) -> Floats:
        """What a change of the sinogram, such as noise or a lesion's, adds to the slice."""
        rows = self._as_sinograms(change, most_axes=3)
        filtered = filters.convolved(rows, partial(filters.taps, self.scanner.filter))
        stack = filtered.reshape(-1, *self.sinogram_shape)
        images = projection.backproject(stack, self.shape, window, workers=self.workers)
        return (images if rows.ndim == 3 else images[0]) * self._gain

    def measure(
        self, sinogram: ArrayLike, *, rng: np.random.Generator, dose: float = 1.0
    ) -> Floats:
        """A noisy reading of a noise-free sinogram, or of a stack, at a multiple of the dose."""
        expected = self._expected(self._as_sinograms(sinogram, most_axes=3), dose)
        logarithms = counts.draw_logarithms(expected, self.scanner.electronic, rng)
        return np.asarray(np.log(self.photons_per_ray(dose)) - logarithms)

    def moments(self, sinogram: ArrayLike, *, dose: float = 1.0) -> tuple[Floats, Floats]:
        """The bias and the variance of each ray of `measure`."""
        expected = self._expected(self._as_sinograms(sinogram, most_axes=2), dose)
        return counts.log_moments(expected, self.scanner.electronic)

    def noise(self, sinogram: ArrayLike, *, dose: float = 1.0) -> NoiseField:
        """The noise that `measure` and `reconstruct` leave at each place of the slice."""
        variances = self.moments(sinogram, dose=dose)[1] * self._gain**2
        return NoiseField(variances, self.shape, self.scanner.filter, self.workers)

    def transfer(self, shape: Shape) -> Floats:
        """The transfer function of projection and reconstruction, on a full FFT's grid."""
        return transfer(self.scanner.filter, shape)

    def photons_per_ray(self, dose: float = 1.0) -> float:
        """The mean count of one cell at one angle, through air."""
        return as_dose(dose) * self.scanner.photons * self.pixel_size / self.sinogram_shape[0]

    @property
    def _per_hu(self) -> float:
        """The line integral of 1 HU across a pixel."""
        return self.scanner.water * self.pixel_size / -AIR

    @property
    def _gain(self) -> float:
        return np.pi / self.sinogram_shape[0] / self._per_hu

    def _expected(self, sinograms: Floats, dose: float) -> Floats:
        logarithms = np.log(self.photons_per_ray(dose)) - sinograms
        return np.asarray(np.exp(np.minimum(logarithms, np.log(_MOST_PHOTONS))))

    def _as_sinograms(self, values: ArrayLike, *, most_axes: int) -> Floats:
        rows = as_finite(values, name="the sinogram")
        if rows.shape[-2:] != self.sinogram_shape or rows.ndim > most_axes:
            raise InputError(
                f"the sinogram is {spell(rows.shape)}, but this scan of a {spell(self.shape)} "
                f"slice has {spell(self.sinogram_shape)} (angles × cells). Give that slice's own."
            )
        return rows
