"""The pointwise SA-DCT filter beside the figures of Foi (2007), with one set of defaults."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import add_noise, load_image, print_table, psnr
from restoration import GaussianNoise, PoissonNoise, restore

IMAGES = ("lena512", "boats512", "house256", "peppers256", "cameraman256", "barbara512")
GREY = {  # Table 1.2
    5: (38.54, 37.14, 39.38, 37.99, 38.15, 37.47),
    15: (33.86, 31.79, 34.14, 32.44, 31.70, 31.37),
    25: (31.66, 29.47, 31.92, 29.92, 29.11, 28.94),
    50: (28.60, 26.26, 28.67, 26.55, 25.88, 25.44),
    100: (25.50, 23.52, 25.07, 23.15, 22.49, 22.49),
}
COLOUR = {  # Table 1.3
    "lena512_rgb": 31.85,
    "peppers512_rgb": 30.90,
    "baboon512_rgb": 25.86,
    "house256_rgb": 32.12,
    "f16_512_rgb": 32.42,
}
OPTIONS = {  # Table 4.3 and Figure 1.28
    "basis=adapted-dct": {"lena512": 31.76, "cameraman256": 29.19, "peppers256": 30.05},
    "basis=polynomials": {"lena512": 31.68, "cameraman256": 29.13, "peppers256": 30.03},
    "block=8": {"cameraman256": 28.83},
    "block=16": {"cameraman256": 28.63},
}
PEAK_COUNTS = (30, 60, 90, 120)
POISSON = {  # Table 3.2
    ("sadct", "lena512"): (55, 38, 31, 27),
    ("sadct", "cameraman256"): (100, 68, 53, 45),
    ("sadct:block=adaptive", "lena512"): (61, 42, 34, 30),
    ("sadct:block=adaptive", "cameraman256"): (107, 70, 55, 46),
}


def gaussian_row(method: str, name: str, sigma: float, published: float) -> list[str]:
    clean, noise = load_image(name), GaussianNoise(sigma=sigma)
    restored = restore(add_noise(clean, sigma), method, noise=noise, colour=name in COLOUR)
    ours = psnr(clean, restored)
    figures = [f"{published:.2f}", f"{ours:.2f}", f"{ours - published:+.2f}"]
    return [f"`{method}`", name, f"{sigma:g}", *figures]


def gaussian_rows() -> Iterator[list[str]]:
    for sigma, figures in GREY.items():
        for name, published in zip(IMAGES, figures, strict=True):
            yield gaussian_row("sadct", name, sigma, published)
    for name, published in COLOUR.items():
        yield gaussian_row("sadct", name, 25, published)
    for option, by_image in OPTIONS.items():
        for name, published in by_image.items():
            yield gaussian_row(f"sadct:{option}", name, 25, published)


def poisson_rows() -> Iterator[list[str]]:
    for (method, name), figures in POISSON.items():
        clean = load_image(name)
        for peak, published in zip(PEAK_COUNTS, figures, strict=True):
            noise = PoissonNoise(gain=255 / peak)
            noisy = noise.sample(clean, rng=np.random.default_rng(0))
            ours = np.mean((restore(noisy, method, noise=noise) - clean) ** 2)
            errors = [str(published), f"{ours:.1f}", f"{ours / published - 1:+.1%}"]
            yield [f"`{method}`", name, str(peak), *errors]


def main() -> None:
    print("PSNR in dB under white Gaussian noise. The published fixed blocks have their best")
    print("threshold, and ours the default.\n")
    print_table(["Method", "Image", "σ", "Published", "Ours", "Difference"], gaussian_rows())
    print("\nMean square error under Poisson noise. The published adaptive squares are chosen")
    print("by another rule.\n")
    header = ["Method", "Image", "Photons at 255", "Published", "Ours", "Difference"]
    print_table(header, poisson_rows())


if __name__ == "__main__":
    main()
