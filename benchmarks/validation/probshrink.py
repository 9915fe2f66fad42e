"""Compare Vector-ProbShrink with BLS-GSM, which Goossens (2010) found it to equal on average."""

from collections.abc import Iterator, Mapping

import numpy as np

from benchmarks.common import load_image, print_table, psnr
from restoration import GaussianNoise, restore
from restoration.noise.base import Noise
from restoration.noise.correlated import CorrelatedNoise

# Portilla, Strela, Wainwright and Simoncelli (2003), at σ = 25.
PUBLISHED = {"lena512": 31.69, "boats512": 29.37, "peppers256": 29.21, "house256": 31.40}
IMAGES = (
    *PUBLISHED,
    *("barbara512", "cameraman256", "couple512", "fingerprint512", "hill512", "man512"),
    *("montage256", "peppers512"),
)
METHODS = {
    "bls-gsm": "bls-gsm",
    "vector-probshrink": "vector-probshrink",
    "No tree": "vector-probshrink:tree=false",
    "Trained tree": "vector-probshrink:iterations=10",
}
RIVALS = {
    "bls-gsm": "bls-gsm",
    "vector-probshrink": "vector-probshrink",
    "Assuming white noise": "vector-probshrink:assume_white=true",
    "bm3d": "bm3d",
}


def scores(name: str, noise: Noise, methods: Mapping[str, str]) -> list[float]:
    clean = load_image(name)
    noisy = noise.sample(clean, rng=np.random.default_rng(0))
    return [psnr(clean, restore(noisy, method, noise=noise)) for method in methods.values()]


def white() -> Iterator[list[str]]:
    """Yield a row for each image, and one for the mean difference from BLS-GSM."""
    table = []
    for name in IMAGES:
        table.append(scores(name, GaussianNoise(sigma=25), METHODS))
        published = f"{PUBLISHED[name]:.2f}" if name in PUBLISHED else ""
        yield [name, published, *(f"{score:.2f}" for score in table[-1])]
    baseline, *means = np.mean(table, axis=0)
    yield ["**mean difference**", "", "", *(f"**{mean - baseline:+.2f}**" for mean in means)]


def correlated() -> Iterator[list[str]]:
    for width in (1.5, (3, 0.5)):
        table = [scores(name, CorrelatedNoise(sigma=25, width=width), RIVALS) for name in PUBLISHED]
        yield [f"{width}", *(f"{mean:.2f}" for mean in np.mean(table, axis=0))]


def main() -> None:
    print("PSNR in dB, on one draw of white noise of σ = 25.\n")
    print_table(["Image", "Published BLS-GSM", *METHODS], white())
    print("\nMean PSNR over the first four images, under correlated noise of σ = 25.\n")
    print_table(["Filter's width", *RIVALS], correlated())


if __name__ == "__main__":
    main()
