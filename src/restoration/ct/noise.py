"""The noise of a CT scan, as a law of noise."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import fft

from iqa.checks import Floats, Shape, as_images
from iqa.geometry import central
from iqa.quantities import ONE, ONE_OR_SEVERAL, SEVERAL, Length, Number, SignedLength
from restoration.blur import Blur, KernelBlur
from restoration.ct.acquisition import Acquisition
from restoration.ct.calibration import Calibration, calibrated
from restoration.ct.hounsfield import AIR, HIGHEST_DOSE, LOWEST_DOSE, as_pixel_size, checked
from restoration.ct.local import local_power
from restoration.ct.scanner import Scanner
from restoration.ct.spectrum import transfer
from restoration.noise.base import Noise
from restoration.noise.varying import VaryingNoise

_PSF_SIDE = 15  # holds the transfer function of every filter to about 0.01
_MAP_SIDE = 65
_GRID = 64, 64


class CTNoise(Scanner, Noise):
    """A simulated CT scan: parallel-beam, monochromatic, reconstructed by filtered backprojection.

    Images are in HU. In a study, each case is blurred as by the reconstruction, and gets the noise
    of its place in the whole slice, or in a water phantom if the background is synthetic. Noise
    that a real background already has stays there, and does not follow `dose`. Outside a study,
    the image is a whole slice; to restore one, give `photons` or `dose`, or its noise is measured.

    Examples
    --------
    >>> water = np.pad(np.zeros((40, 40)), 12, constant_values=-1000)
    >>> full, quarter = (CTNoise(pixel_size=4, dose=dose).variance(water) for dose in (1, 0.25))
    >>> round(float(quarter[32, 32] / full[32, 32]), 2)
    4.0
    """

    kind = "ct"

    dose: Annotated[Number, Field(ge=LOWEST_DOSE, le=HIGHEST_DOSE)] = 1
    """Relative dose: it multiplies `photons`."""
    phantom: (
        Annotated[
            Annotated[Length, ONE] | Annotated[tuple[Length, Length], SEVERAL], ONE_OR_SEVERAL
        ]
        | None
    ) = None
    """The water around a synthetic background: its diameter, a length, or [width, height]. By
    default "200 mm"."""
    place: tuple[SignedLength, SignedLength] | None = None
    """Where the patch lies in the phantom: [down, right] from its centre, lengths. By default, at
    the centre."""
    simulation: Literal["fast", "full"] = "fast"
    """How a study makes a case. `fast` draws Gaussian noise with the spectrum of its place. `full`
    scans the whole slice photon by photon, which takes hundreds of times as long."""
    pixel_size: Annotated[Number, Field(ge=1e-3, le=100)] | None = None
    """In mm. By default, that of the study or of the file."""

    def in_pixels(self, pixel_size: float | None) -> Self:
        size = self.pixel_size or pixel_size
        return Noise.in_pixels(self.replace(pixel_size=size), size)

    def acquisition(self, shape: Shape, *, workers: int = 1) -> Acquisition:
        """The scan of slices of this shape."""
        return Acquisition(tuple(shape), as_pixel_size(self.pixel_size), self, workers=workers)

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        return self._each(
            clean, lambda ct, rays: ct.reconstruct(ct.measure(rays, rng=rng, dose=self.dose))
        )

    def mean(self, clean: ArrayLike) -> Floats:
        return self._each(
            clean, lambda ct, rays: ct.reconstruct(rays + ct.moments(rays, dose=self.dose)[0])
        )

    def variance(self, clean: ArrayLike) -> Floats:
        return self._each(
            clean, lambda ct, rays: ct.noise(rays, dose=self.dose).local(orientations=3).variance
        )

    def blur(self, shape: Shape) -> "ReconstructionBlur":
        """What projection and reconstruction do to a point, cut to fit in patches of this shape."""
        psf = fft.fftshift(fft.ifft2(transfer(self.filter, _GRID)).real)
        side = min(_PSF_SIDE, (min(shape[-2:]) - 1) // 2 * 2 + 1)
        taps = central(psf, (side, side))
        return ReconstructionBlur(kernel=taps / taps.sum())

    @property
    def states_level(self) -> bool:
        """If not, a slice that is to be restored has its noise measured."""
        return bool({"photons", "dose"} & self.model_fields_set)

    def as_varying(self, image: Floats) -> VaryingNoise:
        """For methods that know nothing of CT: a noisy slice's own map of standard deviations,
        with the body's mean spectrum in place of streaks that turn."""
        values = checked(image, self.pixel_size)
        model = Calibration(self.acquisition(values.shape))
        sinogram = model.scan.project(values)
        if not self.states_level:
            model = calibrated(model.scan, values, sinogram)
        rows, cols = (np.linspace(0, side - 1, min(side, _MAP_SIDE)) for side in values.shape)
        places = np.stack(np.meshgrid(rows, cols, indexing="ij"), axis=-1)
        local = model.scan.noise(sinogram, dose=self.dose).local(places, smooth=True)
        inside = values[np.ix_(rows.astype(int), cols.astype(int))] > AIR / 2
        relative = local.samples / local.variance[..., None]
        typical = (relative[inside] if inside.any() else relative[0]).mean(axis=0)
        power = local_power(typical, model.scan.scanner.filter, _GRID) * model.gain(_GRID) ** 2
        return VaryingNoise(
            sigma=math.sqrt(power.mean()), map=np.sqrt(local.variance), spectrum=fft.fftshift(power)
        )

    def describe(self) -> str:
        angles = f", {self.angles} angles" if self.angles else ""
        electronic = f"electronic noise of {self.electronic:g} photons"
        return (
            f"the noise of a simulated parallel-beam, monochromatic CT scan at a relative dose of "
            f"{self.dose:g} ({self.dose * self.photons:.3g} photons per mm of detector over all "
            f"angles, {electronic if self.electronic else 'no electronic noise'}{angles}, filtered "
            f"backprojection with the {self.filter} filter)"
        )

    def _each(self, clean: ArrayLike, work: Callable[[Acquisition, Floats], Floats]) -> Floats:
        """What is made of each slice's sinogram."""
        images = as_images(clean)
        slices = images.reshape(math.prod(images.shape[:-2]), *images.shape[-2:])
        scan = self.acquisition(images.shape[-2:])
        return np.array([work(scan, scan.project(one)) for one in slices]).reshape(images.shape)


class ReconstructionBlur(KernelBlur):
    """The point-spread function of a CT scan, with any blur that came before it."""

    def after(self, earlier: Blur | None) -> Self:
        if earlier is None:
            return self
        from scipy.signal import convolve2d  # slow to import

        return self.replace(kernel=convolve2d(earlier.psf(), self.psf()))

    def describe(self) -> str:
        return "the point-spread function of the CT system"
