"""Wavelet shrinkage against the local noise spectrum of a CT slice."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy import ndimage

from iqa.checks import Floats, Shape, as_finite
from iqa.errors import InputError, at_key, warn
from restoration.blur import Blur
from restoration.ct.acquisition import Acquisition
from restoration.ct.bands import BandNoise
from restoration.ct.calibration import Calibration, UnmeasurableError, calibrated
from restoration.ct.hounsfield import AIR, checked, padding
from restoration.ct.noise import CTNoise
from restoration.denoise.multiscale import Subbands
from restoration.denoise.wavelet import WaveletShrinkage
from restoration.kernels.threads import sharing
from restoration.noise.base import Noise
from restoration.transforms.base import Reals

_MIRROR = 16
_QUIETEST = 1e-4  # HU
_MOST_MISMATCH = 0.25


class CTShrinkage(WaveletShrinkage):
    """Wavelet shrinkage that knows how CT noise changes with place and direction.

    Under `ct` noise it predicts the variance of every coefficient from the slice's projections. The
    dose and the kernel are measured in the slice, unless the noise gives `photons` or `dose`. Told
    any other noise, as that of a study's patch, it shrinks against that.
    """

    kind = "ct-shrinkage"
    knows_ct = True
    presumed_noise = CTNoise.kind

    sinogram: str | None = None
    """A file with a whole slice's measured line integrals, as `iqa ct scan` saves them. By default
    the slice is projected."""

    def told(self, blur: Blur | None, shape: Shape) -> Self:
        if self.sinogram and np.prod(shape[:-2]) > 1:
            raise InputError(
                "belongs to one slice, not a stack. Give that slice.", key=("sinogram",)
            )
        return self

    def require(self, noise: Noise) -> None:
        if isinstance(noise, CTNoise) and self.assume_white:
            message = "would discard the CT model. Leave it out, or use the wavelet method."
            raise InputError(message, key=("assume_white",))
        if self.sinogram and not isinstance(noise, CTNoise):
            message = "is for a whole slice under ct noise. Add --noise ct, or leave this out."
            raise InputError(message, key=("sinogram",))
        super().require(noise)

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        self.require(noise)  # a blind method learns its noise only now
        if isinstance(noise, CTNoise):
            return np.stack([self._whole_slice(image, noise, workers) for image in stack])
        if noise.kind != CTNoise.kind and not self.blind and _looks_whole(stack):
            warn(
                f"This looks like a whole CT slice, but {self.kind} was told {noise.kind} noise, "
                "and so does not use its projections. Add --noise ct."
            )
        return super().apply(stack, noise, workers=workers)

    def describe_under(self, noise: Noise) -> str:
        if noise.kind != CTNoise.kind:
            return super().describe_under(noise)
        return f"{self.describe()}, against the local spectrum of the CT noise"

    def _whole_slice(self, image: Floats, noise: CTNoise, workers: int) -> Floats:
        values = checked(image, noise.pixel_size)
        scan = noise.acquisition(values.shape, workers=workers)
        with at_key("sinogram"):
            scan, sinogram = self._measured(scan, values) or (scan, scan.project(values))
        if noise.states_level:
            model = Calibration(scan).louder(1 / noise.dose)
        else:
            try:
                model = calibrated(scan, values, sinogram)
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
        allowed = _MOST_MISMATCH * np.linalg.norm(expected)
        if measured.shape != expected.shape or np.linalg.norm(measured - expected) > allowed:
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
        frame, workers = self.transform.frame(roomy), model.scan.workers
        noise = BandNoise(model, sinogram, self.transform, frame, (_MIRROR, _MIRROR))
        padded = np.pad(image, margins, "symmetric").astype(np.float32)
        with sharing(workers) as share:
            noisy = Subbands(
                frame, frame.forward(padded[None], workers=workers), noise.typical, share
            )

            def scale(band: int) -> Reals:
                local = np.maximum(self.strength * noise.std(band), _QUIETEST)
                return (local / max(noisy.noise_std(band), _QUIETEST)).astype(np.float32)

            scales = list(share(scale, range(len(frame.bands))))
            even = [values / by for values, by in zip(noisy.values, scales, strict=True)]
            clean = self.estimate(replace(noisy, values=even))
        changes = [(new - old) * by for new, old, by in zip(clean, even, scales, strict=True)]
        change = frame.inverse(changes, workers=workers)[0, _MIRROR:, _MIRROR:]
        return change[: image.shape[0], : image.shape[1]].astype(np.float64)


def _looks_whole(stack: Floats) -> bool:
    """Whether a body lies amid air, or padding."""
    corners = stack[:, [0, 0, -1, -1], [0, -1, 0, -1]]
    return bool(min(stack.shape[1:]) >= 64 and corners.max() < AIR + 100 and stack.max() > AIR / 2)
