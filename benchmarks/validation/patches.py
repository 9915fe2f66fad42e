"""Non-local means, PCkNN and despeckling against Angelino (2011); demosaicing; inpainting."""

import warnings
from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
from scipy import ndimage

from benchmarks.common import add_noise, load_image, psnr
from benchmarks.table import Row, within, worst
from benchmarks.validation._shared import (
    ANGELINO,
    EXACT,
    STRONGLY_CORRELATED,
    TARGET,
    denoised,
    title_of,
    white,
)
from restoration import SpeckleNoise, demosaic, inpaint, mosaic, restore
from tests.restoration.test_inpainting import MASKS, NOISE

with warnings.catch_warnings(action="ignore"), np.printoptions():  # it changes both on import
    import colour_demosaicing as package

TITLE = "Patch methods, speckle and Bayer data"
# Tables D.2 and D.3, at σ = 10 and 25.
PCKNN = {"lena512": (35.16, 30.46), "barbara512": (33.17, 28.61)}
MORE_PCKNN = {
    "boats512": (32.77, 27.94),
    "fingerprint512": (31.07, 26.14),
    "hill512": (32.70, 28.45),
}
CLASSIC = {"lena512": (34.45, 29.28), "barbara512": (33.39, 27.36), "boats512": (31.94, 26.62)}
UINTA = {"lena512": (33.12, 26.36)}
# Tables 6.1 and 6.2. Their speckle is ours times a constant, which their filters divide out again.
LOOKS = (1, 2, 4, 16)
SPECKLE = {
    ("sar-bm3d", "lena512"): (27.91, 29.61, 31.22, 34.18),
    ("sar-bm3d", "boats512"): (25.49, 26.86, 28.41, 31.45),
    ("bm3d", "lena512"): (26.46, 29.21, 31.26, 34.52),
    ("bm3d", "boats512"): (24.49, 26.67, 28.56, 31.76),
}
KODAK = ("kodim01", "kodim08", "kodim19", "kodim23")


def at_two_levels(method: str, published: dict[str, tuple[float, float]]):
    return [
        (f"{title_of(name)}, σ = {sigma}", theirs, denoised(name, method, white(sigma)))
        for name, figures in published.items()
        for sigma, theirs in zip((10, 25), figures, strict=True)
    ]


def pcknn() -> Iterator[Row]:
    for label, *both in at_two_levels("pcknn", PCKNN):
        yield Row(ANGELINO, f"`pcknn`, {label}", *both, below=0.25)
    cause = "Fine texture in weak noise needs more than the default 50 `components`."
    cases = at_two_levels("pcknn", MORE_PCKNN)
    yield worst(ANGELINO, "`pcknn`, Boats, Fingerprint and Hill", cases, below=0.25, cause=cause)
    cases = []
    for radius in (15, 25, 40, 55):
        disc = 255.0 * (np.hypot(*np.mgrid[-63.5:64, -63.5:64]) < radius)
        plain, robust = (
            psnr(disc, restore(add_noise(disc, 46), method, noise=white(46)))
            for method in ("pcknn", "pcknn:robust=true")
        )
        cases.append((f"radius {radius}", 1, robust - plain))
    note = "The thesis has 1.4, for a disc of unstated size."
    yield worst(TARGET, "Gain of `robust` on a disc, σ = 46", cases, below=0, note=note)


def non_local_means() -> Iterator[Row]:
    yield Row(TARGET, "`nlm`, Lena", 31.4, denoised("lena512", "nlm"), below=0)
    cases = []
    for label, noise in STRONGLY_CORRELATED.items():
        told, untold = (denoised("house256", m, noise) for m in ("nlm", "nlm:assume_white=true"))
        cases.append((label, 1, told - untold))
    yield worst(TARGET, "Its gain from knowing that noise is correlated, House", cases, below=0)
    cause = "Suspected: the thesis gives neither its patches' taper nor a pixel's own weight."
    cases = at_two_levels("nlm:form=classic", CLASSIC)
    yield worst(ANGELINO, "Classic `nlm`", cases, below=0.25, cause=cause)
    yield worst(ANGELINO, "`uinta`", at_two_levels("uinta", UINTA), below=0.25)


def speckle() -> Iterator[Row]:
    better = "Ours is better at one look. Suspected: `keep_mean`, and our BM3D's settings."
    for (method, name), figures in SPECKLE.items():
        cases = [
            (f"L = {looks}", theirs, denoised(name, method, f"speckle:looks={looks}"))
            for looks, theirs in zip(LOOKS, figures, strict=True)
        ]
        figure = f"`{method}`, {title_of(name)}, speckle of 1 to 16 looks"
        yield worst(ANGELINO, figure, cases, cause=better * (method == "bm3d"), **within(0.3))
    cases = []
    for form in ("amplitude", "intensity"):
        for looks in (1, 4):
            noise = SpeckleNoise(looks=looks, form=form)
            noisy = noise.sample(np.ones((256, 256)), rng=np.random.default_rng(0))
            kept = restore(noisy, "sar-bm3d", noise=noise).mean() / noisy.mean()
            cases.append((f"{form}, L = {looks}", 100, 100 * kept))
    yield worst(TARGET, "Mean of a flat region after `sar-bm3d`, %", cases, **within(1))


def demosaicing() -> Iterator[Row]:
    flat = np.full((32, 32, 3), [200.0, 30, 75])
    cases = [
        ("", 0, np.abs(demosaic(mosaic(flat, phase), phase) - flat).max())
        for phase in ("RGGB", "GRBG", "GBRG", "BGGR")
    ]
    figure = "Error of demosaicing a constant colour, in each phase"
    yield worst(EXACT, figure, cases, digits=".2g", **within(1e-10))
    images = [load_image(name) for name in KODAK]
    ours, malvar, menon = (
        [psnr(clean, method(mosaic(clean, "RGGB"), "RGGB").clip(0, 255)) for clean in images]
        for method in (
            demosaic,
            package.demosaicing_CFA_Bayer_Malvar2004,
            package.demosaicing_CFA_Bayer_Menon2007,
        )
    )
    source, mean = f"colour-demosaicing {version('colour-demosaicing')}", np.mean(ours)
    figure = "Demosaicing, mean of four Kodak images, against Malvar et al. (2004)"
    yield Row(source, figure, np.mean(malvar), mean, below=-1.5)
    cause = "Suspected: kodim23 has edges between saturated colours, where ours fares worst."
    cases = zip(KODAK, malvar, ours, strict=True)
    yield worst(source, "The same, image by image", cases, below=-1.5, cause=cause)
    yield Row(source, "The mean, against Menon et al. (2007)", np.mean(menon), mean)


def inpainting() -> Iterator[Row]:
    changed, coarse = [], "The texture is much coarser than the 5×5 patches that are compared."
    for label, widths, cause in (
        ("fine textures", (0, 1), ""),
        ("very smooth ones", (4, 8), coarse),
    ):
        cases = []
        for width in widths:
            image = ndimage.gaussian_filter(NOISE, width)
            for name, mask in MASKS.items():
                filled = inpaint(image, mask, rng=np.random.default_rng(0))
                changed.append(np.sum((filled != image) & ~mask))
                share = 100 * filled[mask].var() / image.var()
                cases.append((f"blur of {width}, mask “{name}”", 100, share))
        figure = f"Variance of an inpainting, % of the texture's: {label}"
        yield worst(TARGET, figure, cases, digits=".0f", cause=cause, **within(25))
    yield Row(TARGET, "Known pixels that it changes", 0, sum(changed), digits=".0f", **within(0))


def rows() -> Iterator[Row]:
    yield from non_local_means()
    yield from pcknn()
    yield from speckle()
    yield from demosaicing()
    yield from inpainting()
