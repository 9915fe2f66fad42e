"""Compare our BM3D under photon noise with Tables 3.3 and 4.1 of Mäkitalo (2013)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from benchmarks.common import load_image, print_table
from restoration import restore
from restoration.denoise.bm3d import BM3D
from restoration.noise.photon import PoissonGaussianNoise, PoissonNoise

DRAWS = 10
POISSON_PEAKS = (1, 2, 3, 4, 5, 10, 20)
POISSON = {
    "cameraman256": (19.89, 22.10, 23.07, 23.86, 24.42, 26.08, 27.65),
    "lena512": (22.22, 24.07, 25.23, 26.06, 26.56, 28.31, 29.99),
}
MIXED_PEAKS = (1, 2, 5, 10, 20, 30, 60, 120)
MIXED = {
    "cameraman256": (20.23, 21.93, 24.09, 25.52, 26.77, 27.30, 28.07, 28.57),
    "lena512": (22.59, 24.34, 26.17, 27.72, 29.01, 29.69, 30.51, 31.05),
}
# At peak 1: the image, the read noise, the inverse and its published PSNR.
INVERSES = (
    ("cameraman256", 0, "asymptotic", 14.90),
    ("lena512", 0, "asymptotic", 16.13),
    ("cameraman256", 0.1, "asymptotic", 15.55),
    ("cameraman256", 0.1, "algebraic", 15.72),
    ("cameraman256", 0.1, "closed-form", 20.18),
    ("lena512", 0.1, "closed-form", 22.50),
)


def score(name: str, peak: float, read: float, method: BM3D) -> tuple[float, float]:
    """Return the PSNR and the relative bias, averaged over draws."""
    image = load_image(name)
    clean = image * peak / image.max()
    noise = PoissonGaussianNoise(gain=1, sigma=read) if read else PoissonNoise()
    noisy = noise.sample(np.stack([clean] * DRAWS), rng=np.random.default_rng(0))
    errors = restore(noisy, method, noise=noise) - clean
    psnrs = 10 * np.log10(peak**2 / np.mean(errors**2, axis=(1, 2)))
    return float(psnrs.mean()), float(errors.mean() / clean.mean())


def compare(
    published: Mapping[str, Sequence[float]], peaks: Sequence[int], read_per_peak: float
) -> Iterator[list[str]]:
    for name, figures in published.items():
        for peak, theirs in zip(peaks, figures, strict=True):
            ours, bias = score(name, peak, read_per_peak * peak, BM3D())
            plain = score(name, peak, read_per_peak * peak, BM3D(keep_mean=False))
            psnrs = [f"{theirs:.2f}", f"{ours:.2f}", f"{ours - theirs:+.2f}"]
            yield [name, f"{peak}", *psnrs, f"{bias:+.1%}", "{:.2f}, {:+.1%}".format(*plain)]


def inverses() -> Iterator[list[str]]:
    for name, read, inverse, theirs in INVERSES:
        exact, _ = score(name, 1, read, BM3D())
        ours, bias = score(name, 1, read, BM3D().replace(inverse=inverse))
        psnrs = [f"{theirs:.2f}", f"{ours:.2f}", f"{exact - ours:.2f}"]
        yield [name, f"{read}", inverse, *psnrs, f"{bias:+.1%}"]


def main() -> None:
    print(f"PSNR in dB of BM3D at its defaults, averaged over {DRAWS} draws.\n\nPoisson noise:\n")
    header = ["Image", "Peak", "Published", "Ours", "Difference", "Bias", "Without keep_mean"]
    print_table(header, compare(POISSON, POISSON_PEAKS, 0))
    print("\nPoisson-Gaussian noise, with σ a tenth of the peak:\n")
    print_table(header, compare(MIXED, MIXED_PEAKS, 0.1))
    print("\nOther inverses, at a peak of 1:\n")
    header = ["Image", "σ", "Inverse", "Published", "Ours", "Loss against exact", "Bias"]
    print_table(header, inverses())


if __name__ == "__main__":
    main()
