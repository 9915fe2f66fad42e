"""Deblurring in the four experiments of Foi (2007), and MRED against Angelino (2011)."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import ndimage

from benchmarks.common import load_image, psnr
from benchmarks.deblurring import EXPERIMENTS, crop, gain
from benchmarks.table import Row, pairs, within, worst
from benchmarks.validation._shared import ANGELINO, EXACT, FOI, TARGET
from iqa.checks import Floats, Shape
from restoration import (
    GaussianBlur,
    GaussianNoise,
    kernel_entropy,
    kernel_entropy_gradient,
    neighbour_entropy,
    restore,
)
from restoration.family import METHODS

TITLE = "Deblurring"
# For each experiment, the gain in Table 2.2, and the author's epsilon and regularisation.
ADAPTIVE = {
    "sadct-deconvolution": (
        (8.57, 8.25, 6.34, 4.52),
        ((0.013, 0.040), (0.038, 0.045), (0.062, 0.030), (0.10, 0.12)),
    ),
    "lpa-ici-deconvolution": (
        (8.29, 7.82, 5.98, 3.90),
        ((0.014, 0.11), (0.045, 0.14), (0.07, 0.10), (0.27, 0.22)),
    ),
}
FLOORS = (7, 6.5, 4.5, 3)
PRIORS = ("tv", "shearlet", "dtcwt")
# Table 3.1, under Gaussian noise of 1 bit.
BASELINES = {
    "wiener-deconvolution": 25.41,
    "tikhonov": 25.79,
    "tsvd": 29.59,
    "richardson-lucy": 25.31,
}
# The law, its entropy in bits, PSNR and SSIM. The thesis does not define its mixtures.
MRED = (
    ("Gaussian", 1, 29.65, 0.922),
    ("Gaussian", 2, 29.16, 0.895),
    ("uniform", 1, 29.59, 0.918),
    ("uniform", 2, 29.03, 0.900),
    ("two Gaussians", 1.85, 25.94, 0.899),
    ("Gaussian or uniform", 0.7, 29.80, 0.926),
)


@cache
def periodic(method: str, index: int) -> Floats:
    experiment, built = EXPERIMENTS[index], METHODS.build(method).replace(boundary="periodic")
    return restore(experiment.images()[1], built, noise=experiment.noise, psf=experiment.blur)


def gains(methods: list[str], references: tuple[float, ...]) -> list[tuple[str, float, float]]:
    """A case for each experiment, restored by its method."""
    return [
        (f"experiment {one.name}", references[i], gain(*one.images(), periodic(methods[i], i)))
        for i, one in enumerate(EXPERIMENTS)
    ]


def listed(cases: list[tuple[str, float, float]]) -> str:
    return f"All four: {', '.join(f'{ours:.2f}' for *_, ours in cases)}."


def adaptive() -> Iterator[Row]:
    untold = "Suspected: the thesis's kernels are specially tuned, and not given."
    for (kind, (published, constants)), cause in zip(ADAPTIVE.items(), ("", untold), strict=True):
        tuned = gains([f"{kind}:epsilon={e},regularisation={r}" for e, r in constants], published)
        figure = f"Gain of `{kind}`, with its author's constants for each experiment"
        yield worst(FOI, figure, tuned, note=listed(tuned), cause=cause, **within(0.25))
        usual = gains([kind] * 4, tuple(ours for *_, ours in tuned))
        figure = "With its defaults, against those constants"
        yield worst(f"Our `{kind}`", figure, usual, below=0.5, note=listed(usual))


def on_a_crop(methods: dict[str, str], figure: str) -> Row:
    cases = []
    for label, method in methods.items():
        for index, one in enumerate(EXPERIMENTS):
            clean, observed = one.images(cropped=True)
            alone = restore(observed, method, noise=one.noise, psf=one.blur)
            change = gain(clean, crop(periodic(method, index)), alone)
            cases.append((f"`{label}`, experiment {one.name}", 0, change))
    return worst(TARGET, f"Change of gain where the border is unknown: {figure}", cases, below=1)


def others() -> Iterator[Row]:
    for prior in PRIORS:
        cases = gains([f"bregman:prior={prior}"] * 4, FLOORS)
        figure = f"Gain of `bregman` with `{prior}`, against 7, 6.5, 4.5 and 3"
        yield worst(TARGET, figure, cases, below=0, note=listed(cases))
    yield on_a_crop({prior: f"bregman:prior={prior}" for prior in PRIORS}, "`bregman`")
    yield on_a_crop({kind: kind for kind in (*BASELINES, "mred")}, "the classic methods")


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


def mred() -> Iterator[Row]:
    clean, blur = load_image("lena512"), GaussianBlur(sigma=3**0.5)

    def restored(method: str, law: str, bits: float) -> Floats:
        errors = draw(law, bits, clean.shape)
        noise = GaussianNoise(sigma=errors.std())
        return restore(blur.apply(clean) + errors, method, noise=noise, psf=blur)

    psnrs, ssims = [], []
    for law, bits, their_psnr, their_ssim in MRED:
        image, label = restored("mred", law, bits), f"{law}, entropy {bits:g}"
        psnrs.append((label, their_psnr, psnr(clean, image)))
        ssims.append((label, their_ssim, square_ssim(clean, image)))
    note = "The published figures are low: suspected, from the image's border."
    yield worst(ANGELINO, "`mred`, Lena, six laws of noise", psnrs, below=0, note=note)
    cause = "Suspected: its SSIM is computed otherwise, since it is higher at a far lower PSNR."
    figure = "Their SSIM, in 8×8 windows"
    yield worst(ANGELINO, figure, ssims, below=0, digits=".3f", cause=cause)
    cases = [
        (f"`{kind}`", theirs, psnr(clean, restored(kind, "Gaussian", 1)))
        for kind, theirs in BASELINES.items()
    ]
    yield worst(ANGELINO, "Its four baselines, under Gaussian noise of 1 bit", cases, below=0)


def entropies() -> Iterator[Row]:
    samples = np.random.default_rng(0).normal(0, 3, (5000, 2))
    cases = [
        (f"`{estimate.__name__}`", count * np.log(2 * np.pi * np.e * 9) / 2, estimate(part))
        for estimate in (kernel_entropy, neighbour_entropy)
        for count, part in ((1, samples[:, 0]), (2, samples))
    ]
    figure, note = (
        "Entropy of a Gaussian from 5000 draws, in nats",
        "Four standard errors are allowed.",
    )
    yield worst(EXACT, figure, cases, digits=".3f", note=note, **within(0.057))
    few = samples[:25, 0]
    above, below = (
        np.array([kernel_entropy(few + sign * step, bandwidth=1) for step in 1e-5 * np.eye(25)])
        for sign in (1, -1)
    )
    cases = pairs((above - below) / 2e-5, kernel_entropy_gradient(few, bandwidth=1))
    yield worst("Finite differences", "Its gradient", cases, digits=".7g", **within(1e-6))


def rows() -> Iterator[Row]:
    yield from adaptive()
    yield from others()
    yield from mred()
    yield from entropies()
