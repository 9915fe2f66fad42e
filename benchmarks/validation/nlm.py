"""Non-local means and UINTA against published figures, and what each improvement gains."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import add_noise, load_image, print_table, psnr
from restoration import CorrelatedNoise, GaussianNoise, VaryingNoise, restore

# Angelino (2011), tables D.2 and D.3, at σ = 10 and 25.
PUBLISHED = {
    ("nlm:form=classic", "lena512"): (34.45, 29.28),
    ("nlm:form=classic", "barbara512"): (33.39, 27.36),
    ("nlm:form=classic", "boats512"): (31.94, 26.62),
    ("uinta", "lena512"): (33.12, 26.36),
}
WHITE = GaussianNoise(sigma=25)
IMPROVEMENTS = [
    ("white", WHITE, "form=classic"),
    ("white", WHITE, "post_filter=false"),
    *(("white", WHITE, f"weights={name}") for name in ("bisquare", "andrews", "leclerc", "cauchy")),
    ("blurred", CorrelatedNoise(sigma=25, width=1), "assume_white=true"),
    ("streaks", CorrelatedNoise(sigma=25, width=[3, 0.3], angle=30), "assume_white=true"),
    ("varying", VaryingNoise(sigma=10, map=[[0.5, 4]]), "stabiliser=none"),
]


def published() -> Iterator[list[str]]:
    for (method, name), figures in PUBLISHED.items():
        clean = load_image(name)
        for sigma, theirs in zip((10, 25), figures, strict=True):
            noisy, noise = add_noise(clean, sigma), GaussianNoise(sigma=sigma)
            ours, improved = (psnr(clean, restore(noisy, m, noise=noise)) for m in (method, "nlm"))
            numbers = [f"{theirs:.2f}", f"{ours:.2f}", f"{ours - theirs:+.2f}", f"{improved:.2f}"]
            yield [method, name, str(sigma), *numbers]


def improvements() -> Iterator[list[str]]:
    clean = load_image("lena512")
    for label, noise, setting in IMPROVEMENTS:
        noisy = noise.sample(clean, rng=np.random.default_rng(0))
        usual, other = (
            psnr(clean, restore(noisy, method, noise=noise)) for method in ("nlm", f"nlm:{setting}")
        )
        yield [label, setting, f"{other:.2f}", f"{usual:.2f}", f"{usual - other:+.2f}"]


if __name__ == "__main__":
    print_table(["Method", "Image", "σ", "Published", "Ours", "Difference", "nlm"], published())
    print()
    print_table(["Noise on Lena", "Setting", "With it", "Defaults", "Gain"], improvements())
