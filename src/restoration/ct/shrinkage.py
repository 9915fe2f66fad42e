"""Wavelet shrinkage against the local noise spectrum of a CT slice."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy import ndimage

from iqa.checks import Floats, Shape, as_finite
from iqa.errors import InputError, at_key, warn
from iqa.quantities import Positive
from restoration.blur import Blur
from restoration.ct.acquisition import Acquisition
from restoration.ct.bands import BandNoise
from restoration.ct.calibration import Calibration, UnmeasurableError, calibrated
from restoration.ct.hounsfield import AIR, as_pixel_size, checked, padding
from restoration.ct.scanner import Scanner
from restoration.denoise.multiscale import Subbands
from restoration.denoise.wavelet import WaveletShrinkage
from restoration.noise.base import Noise
from restoration.noise.gaussian import GaussianNoise
from restoration.threads import sharing
from restoration.transforms.base import Reals

_MIRROR = 16
_QUIETEST = 1e-4  # HU
_MOST_MISMATCH = 0.25
_LEAST_AIR = 0.01


class CTShrinkage(WaveletShrinkage):
    """Wavelet shrinkage that knows how CT noise changes with place and direction.

    Without a noise model, it takes each image for a whole slice in HU, and predicts the variance of
    every coefficient from the slice's projections. Told a noise model, as on a study's patches, it
    shrinks against that.
    """

    kind = "ct-shrinkage"
    uses_noise = False  # it finds the noise better than a general estimate could

    scanner: Scanner = Scanner()
    """What is known of the scan. Unless it gives `photons`, the dose and the kernel are measured
    in the slice."""
    sinogram: str | None = None
    """A file with the slice's measured line integrals, as `iqa ct scan` saves them. By default the
    slice is projected."""
    pixel_size: Positive | None = None
    """In mm; by default the image's."""

    def in_pixels(self, pixel_size: float | None) -> Self:
        converted = super().in_pixels(pixel_size)
        return converted.replace(pixel_size=self.pixel_size or pixel_size)

    def told(self, blur: Blur | None, shape: Shape) -> Self:
        if self.sinogram and np.prod(shape[:-2]) > 1:
            raise InputError(
                "belongs to one slice, not a stack. Give that slice.", key=("sinogram",)
            )
        return self

    def require(self, noise: Noise) -> None:
        super().require(noise)
        if _is_unknown(noise):
            keys = ["assume_white"] * self.assume_white
            cause = "would discard the CT model. Leave it out, or use the wavelet method."
        else:
            keys = ["sinogram"] * bool(self.sinogram) + ["scanner"] * bool(self.scanner.given())
            cause = "is for whole slices whose noise is not given. Leave out one or the other."
        if keys:
            raise InputError(cause, key=(keys[0],))

    def apply(self, stack: Floats, noise: Noise, *, threads: int = 1) -> Floats:
        if not _is_unknown(noise):
            return super().apply(stack, noise, threads=threads)
        return np.stack([self._whole_slice(image, threads) for image in stack])

    def apply_colour(self, planes: Floats, noise: Noise, *, threads: int = 1) -> Floats:
        if _is_unknown(noise):
            raise InputError("a colour image is not a CT slice. Give its noise, or a grey image.")
        return super().apply_colour(planes, noise, threads=threads)

    def describe_under(self, noise: Noise) -> str:
        if not _is_unknown(noise):
            return super().describe_under(noise)
        source = "the measured sinogram" if self.sinogram else "each slice's own projections"
        return f"{self.describe()}, against local noise spectra predicted from {source}"

    def _whole_slice(self, image: Floats, threads: int) -> Floats:
        values = checked(image, self.pixel_size)
        if np.mean(values < AIR + 100) < _LEAST_AIR:
            raise InputError(
                "the image holds no air, so it is not a whole slice, and its projections say "
                "nothing of its noise. Give the whole slice, or a noise model."
            )
        scan = Acquisition(values.shape, as_pixel_size(self.pixel_size), self.scanner, threads)
        with at_key("sinogram"):
            scan, sinogram = self._measured(scan, values) or (scan, scan.project(values))
        try:
            known = "photons" in self.scanner.given()
            model = Calibration(scan) if known else calibrated(scan, values, sinogram)
        except UnmeasurableError as error:
            warn(f"A slice was left as it is: {error}")
            return image
        outside = padding(image)
        level = np.where(outside, AIR, image)
        return np.where(outside, image, level + self._change_under(model, level, sinogram))

    def _measured(self, scan: Acquisition, image: Floats) -> tuple[Acquisition, Floats] | None:
        """The scan that gave the sinogram, and that with its noise smoothed away."""
        if self.sinogram is None:
            return None
        from iqa.images.reading import read_image

        measured = as_finite(read_image(self.sinogram).pixels, name="it")
        scan = replace(scan, scanner=scan.scanner.replace(angles=measured.shape[-2]))
        expected = scan.project(image)
        fits = measured.shape == expected.shape
        if not fits or np.linalg.norm(measured - expected) > _MOST_MISMATCH * np.linalg.norm(
            expected
        ):
            raise InputError(
                f"is not this slice's. Give its line integrals as (angles, {expected.shape[1]}), "
                "laid out as `iqa ct scan` saves them."
            )
        # Counts, unlike their logarithms, can be averaged without bias.
        counts = ndimage.gaussian_filter(np.exp(-measured.clip(-50, 500)), 1)
        return scan, -np.log(counts)

    def _change_under(self, model: Calibration, image: Floats, sinogram: Floats) -> Floats:
        """Scale each coefficient until its noise is that of a stationary model, and shrink."""
        if self.strength == 0:
            return np.zeros(image.shape)
        roomy = self.transform.fitting_shape(tuple(side + 2 * _MIRROR for side in image.shape))
        margins = [
            (_MIRROR, wide - side - _MIRROR) for wide, side in zip(roomy, image.shape, strict=True)
        ]
        frame, threads = self.transform.frame(roomy), model.scan.threads
        noise = BandNoise(model, sinogram, self.transform, frame, (_MIRROR, _MIRROR))
        padded = np.pad(image, margins, "symmetric").astype(np.float32)
        with sharing(threads) as share:
            noisy = Subbands(
                frame, frame.forward(padded[None], workers=threads), noise.typical, share
            )

            def scale(band: int) -> Reals:
                local = np.maximum(self.strength * noise.std(band), _QUIETEST)
                return (local / max(noisy.noise_std(band), _QUIETEST)).astype(np.float32)

            scales = list(share(scale, range(len(frame.bands))))
            even = [values / by for values, by in zip(noisy.values, scales, strict=True)]
            clean = self.estimate(replace(noisy, values=even))
        changes = [(new - old) * by for new, old, by in zip(clean, even, scales, strict=True)]
        change = frame.inverse(changes, workers=threads)[0, _MIRROR:, _MIRROR:]
        return change[: image.shape[0], : image.shape[1]].astype(np.float64)


def _is_unknown(noise: Noise) -> bool:
    """Whether this is what a method gets when no noise was given."""
    return isinstance(noise, GaussianNoise) and noise.sigma == 0
