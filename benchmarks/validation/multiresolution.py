"""Wavelet shrinkage and the Gaussian scale mixtures. PSNR is in dB, at σ = 25."""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from benchmarks.common import add_noise, load_image, psnr
from benchmarks.table import Row, pairs, within, worst
from benchmarks.validation._shared import (
    EXACT,
    FOI,
    GOOSSENS,
    SEPARATE,
    STRONGLY_CORRELATED,
    TARGET,
    denoised,
    title_of,
    white,
)
from restoration import BesselK, WaveletShrinkage, restore
from restoration.denoise.shrinkage.bessel import bessel_map, bessel_mmse
from tests.restoration.test_wavelet_shrinkage import test_bessel_rules_give_known_values

TITLE = "Multiresolution denoising"
BLS_GSM = {"lena512": 31.69, "house256": 31.40, "boats512": 29.37, "peppers256": 29.21}
TUNED_ON = ("lena512", "barbara512", "boats512", "house256", "cameraman256", "peppers256")
HELD_OUT = ("couple512", "fingerprint512", "hill512", "man512", "montage256", "peppers512")


def published() -> Iterator[Row]:
    source = f"Portilla et al. (2003), in {FOI}"
    for name, theirs in BLS_GSM.items():
        ours = denoised(name, "bls-gsm")
        yield Row(source, f"`bls-gsm`, {title_of(name)}", theirs, ours, **within(0.12))
    for name, theirs in (("lena512", 31.37), ("boats512", 29.03)):
        ours = denoised(name, "wavelet:rule=bivariate,transform=dtcwt")
        figure = f"`wavelet`, bivariate, {title_of(name)}"
        yield Row(f"Şendur and Selesnick, in {FOI}", figure, theirs, ours, **within(0.15))
    ours = denoised("lena512", "wavelet:rule=probshrink,transform=udwt")
    figure = "`wavelet`, ProbShrink, Lena"
    yield Row(f"Pižurica and Philips, in {FOI}", figure, 31.21, ours, **within(0.15))


def bessel_rules() -> Row:
    marks = test_bessel_rules_give_known_values.pytestmark
    cases = []
    for shape, *expected in next(mark.args[1] for mark in marks if "shape" in mark.args[0]):
        rules = (rule(BesselK(shape, 4 * shape), 1) for rule in (bessel_mmse, bessel_map))
        cases += pairs(expected, [rule(np.array([3.0])) for rule in rules])
    figure = "Bessel K shrinkage of one value, MMSE and MAP"
    return worst(SEPARATE, figure, cases, digits=".4f", **within(3e-4))


def gain(method: str, names: tuple[str, ...]) -> float:
    return np.mean([denoised(name, method) - denoised(name, "bls-gsm") for name in names])


def against_bls_gsm() -> Iterator[Row]:
    every = TUNED_ON + HELD_OUT
    figure = "`vector-probshrink` less `bls-gsm`, mean of twelve images"
    yield Row(GOOSSENS, figure, 0, gain("vector-probshrink", every), **within(0.3))
    figure = "`mpgsm` less `bls-gsm`"
    note = f"{gain('mpgsm', HELD_OUT):.2f} on the six that played no part in its settings."
    yield Row(
        TARGET, f"{figure}, mean of twelve images", 0, gain("mpgsm", every), below=0, note=note
    )
    yield Row(TARGET, f"{figure}, Barbara", 0.4, gain("mpgsm", ("barbara512",)), below=0)
    images, cases = [load_image(name) for name in HELD_OUT if name.endswith("512")], []
    for side in (64, 128):
        clean = np.array([one[i : i + side, i : i + side] for one in images for i in (0, 150, 300)])
        noisy = add_noise(clean, 25)
        ours, plain = (restore(noisy, method, noise=white(25)) for method in ("mpgsm", "bls-gsm"))
        gains = np.subtract(list(map(psnr, clean, ours)), list(map(psnr, clean, plain)))
        cases.append((f"{side}²", 0, gains.mean()))
    note = "Patches hold too little to learn a mixture from."
    yield worst(TARGET, f"{figure}, mean of 15 small patches", cases, below=0, note=note)


def special_cases() -> Row:
    noisy, cases = add_noise(load_image("house256")[:64, :64], 25), []
    for twins in (("mpgsm:rank=10,", "mgsm:"), ("mgsm:components=1,", "bls-gsm:")):
        first, second = (restore(noisy, f"{one}window=3", noise=white(25)) for one in twins)
        cases.append(("", 0, np.abs(first - second).max()))
    figure = "`mpgsm` at full rank less `mgsm`, and that with one component less `bls-gsm`: pixels"
    return worst(EXACT, figure, cases, digits=".2g", **within(0))


def correlated() -> Row:
    rules = get_args(WaveletShrinkage.model_fields["rule"].annotation)
    methods = {kind: f"{kind}:" for kind in ("bls-gsm", "mgsm", "mpgsm", "vector-probshrink")}
    methods |= {rule: f"wavelet:rule={rule}," for rule in rules}
    cases = []
    for label, noise in STRONGLY_CORRELATED.items():
        for name, method in methods.items():
            told, untold = (
                denoised("house256", f"{method}assume_white={choice}", noise)
                for choice in ("false", "true")
            )
            cases.append((f"`{name}` in {label}", 1, told - untold))
    figure = "Each method's gain from knowing that noise is correlated, House"
    return worst(TARGET, figure, cases, below=0)


def rows() -> Iterator[Row]:
    yield from published()
    yield bessel_rules()
    yield from against_bls_gsm()
    yield special_cases()
    yield correlated()
