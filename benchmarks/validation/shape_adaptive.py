"""The SA-DCT and LPA-ICI filters against the figures of Foi (2007), with one set of defaults."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from PIL import Image

from benchmarks.common import add_noise, load_image, psnr
from benchmarks.table import Row, within, worst
from benchmarks.validation._shared import EXACT, FOI, denoised, title_of, white
from iqa import read_image
from restoration import PoissonNoise, deblock, restore, shape_adaptive_dct

TITLE = "Shape-adaptive filters"
NEAR = within(0.15)
TEXTURE = "Suspected: fine texture stops our rays early, and is smoothed more."
SETTINGS = "Suspected: the author's settings change with σ, and ours follow any change of units."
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
BASES = {"adapted-dct": ("lena512", 31.76), "polynomials": ("cameraman256", 29.13)}  # Table 4.4
BLOCKS = {8: 28.83, 16: 28.63}  # Figure 1.28, on Cameraman
LPA_ICI = {  # Table 4.3
    "false": {"lena512": 29.67, "cameraman256": 28.16, "peppers256": 28.34, "boats512": 27.92},
    "true": {"lena512": 30.43, "cameraman256": 28.68, "peppers256": 29.16, "boats512": 28.58},
}
PEAK_COUNTS = (30, 60, 90, 120)
POISSON = {"lena512": (55, 38, 31, 27), "cameraman256": (100, 68, 53, 45)}  # Table 3.2
# Each row of a table is filled up with 255.
TABLES = {
    "Q1": [
        [50, 60, 70, 70, 90, 120],
        [60, 60, 70, 96, 130],
        [70, 70, 80, 120, 200],
        [70, 96, 120, 145],
        [90, 130, 200],
        [120],
    ],
    "Q3": [[110, 130, 150, 192], [130, 150, 192], [150, 192], [192]],
}
# The image, its quality or table, and its PSNR compressed and deblocked.
JPEG = [
    ("lena512", 4, 26.46, 28.08),
    ("lena512", 10, 30.41, 31.84),
    ("lena512", "Q1", 30.70, 32.12),
    ("lena512", "Q3", 27.38, 29.03),
    ("green peppers", 4, 25.61, 27.41),
    ("green peppers", 10, 29.16, 30.51),
    ("peppers512", "Q1", 30.42, 32.02),
    ("peppers512", "Q3", 27.22, 29.13),
    ("barbara512", 4, 23.48, 24.65),
    ("barbara512", 10, 25.79, 26.61),
    ("barbara512", "Q1", 25.94, 26.79),
    ("barbara512", "Q3", 24.03, 25.13),
    ("cameraman256", 6, 25.03, 26.11),
    ("cameraman256", 15, 27.71, 28.58),
    ("lena512_rgb", 10, 27.53, 29.06),
    ("lena512_rgb", 50, 32.02, 32.63),
    ("lena512_rgb", 75, 33.21, 33.56),
    ("peppers512_rgb", 10, 25.77, 27.11),
]


def by_image(method: str, figures: dict[str, float]) -> list[tuple[str, float, float]]:
    return [(title_of(name), value, denoised(name, method)) for name, value in figures.items()]


def grey() -> Iterator[Row]:
    cases = {
        (name, sigma): (
            f"{title_of(name)}, σ = {sigma}",
            value,
            denoised(name, "sadct", white(sigma)),
        )
        for sigma, figures in GREY.items()
        for name, value in zip(IMAGES, figures, strict=True)
    }
    for key in (("lena512", 25), ("cameraman256", 25), ("cameraman256", 50), ("barbara512", 25)):
        label, *both = cases.pop(key)
        yield Row(FOI, f"`sadct`, {label}", *both, cause=TEXTURE * ("barbara512" in key), **NEAR)
    for sigmas in ((5, 15, 25), (50, 100)):
        rest = [case for (_, sigma), case in cases.items() if sigma in sigmas]
        figure = f"`sadct`, the rest of six images at σ = {sigmas[0]} to {sigmas[-1]}"
        yield worst(FOI, figure, rest, cause=SETTINGS, **NEAR)


def options() -> Iterator[Row]:
    (_, *lena), *others = by_image("sadct", COLOUR)
    yield Row(FOI, "`sadct`, Lena in colour", *lena, **NEAR)
    yield worst(FOI, "`sadct`, other images in colour", others, **NEAR)
    for basis, (name, value) in BASES.items():
        ours = denoised(name, f"sadct:basis={basis}")
        yield Row(FOI, f"`sadct` with `{basis}`, {title_of(name)}", value, ours, **NEAR)
    cases = [
        (f"{side}×{side}", value, denoised("cameraman256", f"sadct:block={side}"))
        for side, value in BLOCKS.items()
    ]
    cause = "The published figures have each size's best threshold, and ours the default."
    yield worst(FOI, "`sadct` on fixed blocks, Cameraman", cases, cause=cause, **NEAR)


def lpa_ici() -> Iterator[Row]:
    vote = "Ours is better: it puts each window's length to a vote of the pixels around."
    untold = "Suspected: the thesis does not give the settings of its recursion."
    for (recursive, figures), cause in zip(LPA_ICI.items(), (vote, untold), strict=True):
        name = "`lpa-ici`" + ", recursive" * (recursive == "true")
        (_, *lena), *others = by_image(f"lpa-ici:recursive={recursive}", figures)
        yield Row(FOI, f"{name}, Lena", *lena, cause=cause, **within(0.2))
        yield worst(FOI, f"{name}, other images", others, cause=cause, **within(0.2))


def poisson() -> Row:
    cases = []
    for name, figures in POISSON.items():
        clean = load_image(name)
        for peak, published in zip(PEAK_COUNTS, figures, strict=True):
            noise = PoissonNoise(gain=255 / peak)
            noisy = noise.sample(clean, rng=np.random.default_rng(0))
            ours = np.mean((restore(noisy, "sadct", noise=noise) - clean) ** 2)
            cases.append((f"{title_of(name)}, {peak} photons", 100, 100 * ours / published))
    figure = "`sadct` under Poisson noise: mean squared error, % of the published"
    return worst(FOI, figure, cases, digits=".1f", **within(5))


def coder_options(setting: int | str) -> dict[str, Any]:
    if isinstance(setting, int):
        return {"quality": setting}
    table = np.full((8, 8), 255)
    for row, steps in zip(table, TABLES[setting], strict=False):
        row[: len(steps)] = steps
    return {"qtables": [table.ravel().tolist()]}


def deblocking() -> Iterator[Row]:
    gains = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "image.jpg")
        for name, setting, compressed, deblocked in JPEG:
            is_green = name == "green peppers"
            clean = load_image("peppers512_rgb")[..., 1] if is_green else load_image(name)
            Image.fromarray(clean.astype(np.uint8)).save(path, **coder_options(setting))
            image = read_image(path, colour=None)
            before, after = psnr(clean, image.pixels), psnr(clean, deblock(image))
            if (name, setting) == ("lena512", 10):
                figure = "`deblock`, Lena at JPEG quality 10"
                note = f"From {before:.2f}; published, {compressed}."
                yield Row(FOI, figure, deblocked, after, note=note, **NEAR)
            label = f"{title_of(name)}{' in colour' * (clean.ndim == 3)} at {setting}"
            gains.append((label, deblocked - compressed, after - before))
    yield worst(FOI, "Its gain on other images, qualities and tables", gains, **NEAR)


def invariances() -> Iterator[Row]:
    rng, cases = np.random.default_rng(0), []
    for share in (0, 0.2, 0.5, 0.9):
        mask = rng.random((9, 9)) < share
        mask[4, 4] = True
        units = np.eye(81)[mask.ravel()].reshape(-1, 9, 9)
        matrix = np.array([shape_adaptive_dct(unit, mask).ravel() for unit in units])
        cases.append(("", 0, np.abs(matrix @ matrix.T - np.eye(len(units))).max()))
    figure = "Departure of the transform from orthonormal, on random masks"
    yield worst(EXACT, figure, cases, digits=".2g", **within(1e-10))
    clean, cases = load_image("house256"), []
    for kind in ("sadct", "lpa-ici"):
        in_hu = restore(8 * add_noise(clean, 25) - 1024, kind, noise=white(200))
        cases.append((f"`{kind}`", denoised("house256", kind), psnr(clean, (in_hu + 1024) / 8)))
    yield worst(EXACT, "House in HU, against 0 to 255", cases, **within(0.005))


def rows() -> Iterator[Row]:
    yield from grey()
    yield from options()
    yield poisson()
    yield from deblocking()
    yield from lpa_ici()
    yield from invariances()
