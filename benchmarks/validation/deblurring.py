"""The gains of the deblurring baselines, and MRED against the figures of Angelino (2011)."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from benchmarks.common import load_image, print_table, psnr
from benchmarks.deblurring import EXPERIMENTS, crop, gain
from iqa import ssim
from iqa.checks import Floats, Shape
from restoration import GaussianBlur, GaussianNoise, neighbour_entropy, restore

KINDS = ("wiener-deconvolution", "tikhonov", "tsvd", "richardson-lucy", "mred")
# The law, its entropy in bits, PSNR and SSIM. The thesis does not define its mixtures.
PUBLISHED = (
    ("Gaussian", 1, 29.65, 0.922),
    ("Gaussian", 2, 29.16, 0.895),
    ("uniform", 1, 29.59, 0.918),
    ("uniform", 2, 29.03, 0.900),
    ("two Gaussians", 1.85, 25.94, 0.899),
    ("Gaussian or uniform", 0.7, 29.80, 0.926),
)


def gains() -> Iterator[list[str]]:
    for kind in KINDS:
        for experiment in EXPERIMENTS:
            clean, observed = experiment.images()
            method, noise, psf = f"{kind}:boundary=periodic", experiment.noise, experiment.blur
            whole = restore(observed, method, noise=noise, psf=psf)
            parts = [restore(crop(observed), m, noise=noise, psf=psf) for m in (kind, method)]
            found = [gain(clean, observed, whole)]
            found += [gain(crop(clean), crop(observed), part) for part in (crop(whole), *parts)]
            yield [kind, experiment.name, *(f"{each:.2f}" for each in found)]


def draw(law: str, bits: float, shape: Shape) -> Floats:
    rng = np.random.default_rng(0)
    normal, uniform = rng.normal(size=shape), rng.uniform(-2, 2, shape)
    heads = rng.random(shape) < 0.5
    errors = {
        "Gaussian": normal,
        "uniform": uniform,
        "two Gaussians": normal + np.where(heads, 2, -2),
        "Gaussian or uniform": np.where(heads, normal, uniform),
    }[law]
    return np.asarray(errors * 2**bits / np.exp(neighbour_entropy(errors.ravel())))


def square_ssim(first: Floats, second: Floats) -> float:
    """SSIM in the 8×8 windows that the thesis names, where ours has Gaussian ones."""
    products = (first, second, first**2 + second**2, first * second)
    a, b, squares, both = (ndimage.uniform_filter(each, 8)[4:-3, 4:-3] for each in products)
    luminance = (2 * a * b + 2.55**2) / (a**2 + b**2 + 2.55**2)
    structure = (2 * (both - a * b) + 7.65**2) / (squares - a**2 - b**2 + 7.65**2)
    return float(np.mean(luminance * structure))


def mred() -> Iterator[list[str]]:
    clean, blur = load_image("lena512"), GaussianBlur(sigma=3**0.5)
    for law, bits, their_psnr, their_ssim in PUBLISHED:
        errors = draw(law, bits, clean.shape)
        observed = blur.apply(clean) + errors
        restored = restore(observed, "mred", noise=GaussianNoise(sigma=errors.std()), psf=blur)
        row = [f"{law}, {bits:g}", f"{their_psnr:.2f} / {their_ssim:.3f}"]
        for image in (observed, restored):
            decibels, square = psnr(clean, image), square_ssim(clean, image)
            row.append(f"{decibels:.2f} / {square:.3f} ({ssim(clean, image, data_range=255):.3f})")
        yield [*row, f"{decibels - their_psnr:+.2f} / {square - their_ssim:+.3f}"]


def main() -> None:
    print("Gain in dB: on the periodic image, on its middle, and given only that middle\n")
    borders = ["Periodic", "Its middle", "Border unknown", "Border taken as periodic"]
    print_table(["Method", "Experiment", *borders], gains())
    print("\nMRED on Lena: PSNR / SSIM in 8×8 windows (and in Gaussian ones)\n")
    print_table(["Noise, bits", "Published", "Blurred input", "Ours", "Difference"], mred())


if __name__ == "__main__":
    main()
