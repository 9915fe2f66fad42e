"""Our BM3D against the `bm3d` package on the same noise, and against published figures."""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import version

import bm3d as package
import numpy as np

from benchmarks.common import add_noise, load_image, psnr
from benchmarks.ct import shepp_logan
from benchmarks.table import Row, within, worst
from benchmarks.validation._shared import (
    EXACT,
    FOI,
    STRONGLY_CORRELATED,
    TARGET,
    denoised,
    title_of,
    white,
)
from restoration import restore

TITLE = "BM3D"
PACKAGE = f"`bm3d` {version('bm3d')}"
SMALL = ("house256", "cameraman256")  # the package is slow
TUNED_ON = ("lena512", "barbara512", "boats512", *SMALL)
HELD_OUT = ("peppers256", "couple512")
IN_COLOUR = {"lena512_rgb": 32.27, "peppers512_rgb": 31.20, "baboon512_rgb": 25.95}


@cache
def theirs(name: str, sigma: float) -> float:
    clean = load_image(name)
    return psnr(clean, package.bm3d(add_noise(clean, sigma), sigma))


def ours(clean: np.ndarray, sigma: float, method: str = "bm3d") -> float:
    return psnr(clean, restore(add_noise(clean, sigma), method, noise=white(sigma)))


def against_the_package() -> Iterator[Row]:
    for sigma, names, label in (
        (25, TUNED_ON, "Lena, Barbara, Boats, House and Cameraman"),
        (15, SMALL, "House and Cameraman"),
        (50, SMALL, "House and Cameraman"),
    ):
        fast, thorough = (
            np.mean([ours(load_image(name), sigma, f"bm3d:profile={profile}") for name in names])
            for profile in ("fast", "thorough")
        )
        reference = np.mean([theirs(name, sigma) for name in names])
        figure, note = f"Mean of {label}, σ = {sigma}", f"`thorough`: {thorough:.2f}."
        yield Row(PACKAGE, figure, reference, fast, note=note, **within(0.1))
    cases = [(title_of(name), theirs(name, 25), ours(load_image(name), 25)) for name in HELD_OUT]
    yield worst(
        PACKAGE, "Peppers and Couple, which played no part in its settings", cases, **within(0.1)
    )
    clean = 255 * shepp_logan(256)
    yield Row(
        PACKAGE,
        "The Shepp-Logan phantom, 256²",
        psnr(clean, package.bm3d(add_noise(clean, 25), 25)),
        ours(clean, 25),
        note=f"`thorough`: {ours(clean, 25, 'bm3d:profile=thorough'):.2f}.",
        cause="`fast` stacks at most 16 blocks, and flat regions gain from more.",
        **within(0.1),
    )


def rows() -> Iterator[Row]:
    yield from against_the_package()
    cases = [(title_of(name), value, denoised(name, "bm3d")) for name, value in IN_COLOUR.items()]
    figure = "Lena, Peppers and Baboon in colour"
    yield worst(f"Dabov et al. (2007), in {FOI}", figure, cases, **within(0.15))

    clean = load_image("house256")
    in_hu = restore(8 * add_noise(clean, 25) - 1024, "bm3d", noise=white(200))
    figure = "House in HU, against 0 to 255"
    yield Row(EXACT, figure, ours(clean, 25), psnr(clean, (in_hu + 1024) / 8), **within(0.005))
    cases = []
    for label, noise in STRONGLY_CORRELATED.items():
        told, untold = (denoised("house256", m, noise) for m in ("bm3d", "bm3d:assume_white=true"))
        cases.append((label, 1, told - untold))
    yield worst(TARGET, "Gain from knowing that noise is correlated, House", cases, below=0)
