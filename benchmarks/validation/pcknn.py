"""PCkNN beside the PSNR that Angelino (2011) gives, and its robust variant on a disc."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.common import add_noise, load_image, print_table, psnr
from restoration import restore

SIGMAS = (5, 10, 15, 20, 25)
PUBLISHED = {
    "lena512": (37.62, 35.16, 33.27, 31.74, 30.46),
    "barbara512": (35.81, 33.17, 31.33, 29.84, 28.61),
    "boats512": (35.37, 32.77, 30.80, 29.17, 27.94),
    "fingerprint512": (33.74, 31.07, 29.10, 27.53, 26.14),
    "hill512": (35.55, 32.70, 30.81, 29.49, 28.45),
}
DISC_SIGMA = 46  # a PSNR of 14.9 dB, as published


def score(clean: NDArray[np.float64], sigma: float, method: str = "pcknn") -> float:
    return psnr(clean, restore(add_noise(clean, sigma), method, noise=f"gaussian:sigma={sigma}"))


def photograph_row(name: str, sigma: int, published: float) -> list[str]:
    ours = score(load_image(name), sigma)
    return [name, str(sigma), f"{published:.2f}", f"{ours:.2f}", f"{ours - published:+.2f}"]


def disc_row(radius: int) -> list[str]:
    disc = 255.0 * (np.hypot(*np.mgrid[-63.5:64, -63.5:64]) < radius)
    plain, robust = (score(disc, DISC_SIGMA, method) for method in ("pcknn", "pcknn:robust=true"))
    return [str(radius), f"{plain:.2f}", f"{robust:.2f}", f"{robust - plain:+.2f}"]


def main() -> None:
    rows = (
        photograph_row(name, sigma, published)
        for name, figures in PUBLISHED.items()
        for sigma, published in zip(SIGMAS, figures, strict=True)
    )
    print_table(["Image", "σ", "Published", "Ours", "Difference"], rows)
    print("\nA white disc on 128×128 pixels. Published, for a disc of unstated size: 27.7, 29.1.\n")
    print_table(["Radius", "Plain", "Robust", "Gain"], map(disc_row, (15, 25, 40, 55)))


if __name__ == "__main__":
    main()
