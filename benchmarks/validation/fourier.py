"""The noise spectrum, the transfer function and the d′ that follows from them."""

import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.table import Row, pairs, within, worst
from benchmarks.validation._shared import EXACT
from iqa import EyeFilter, IqaWarning, fourier_detectability, noise_power_spectrum
from observers import NPW, NPWE, GaussianLesion, Task
from tests.iqa.test_fourier import NOISES, PIXEL, blurred_disc, gaussian_transfer, measure, white

TITLE = "Fourier measures"
CASES = 20_000


def spectrum() -> Row:
    cases = []
    for name, texture in NOISES.items():
        images = texture(white(200, 64, 64))
        noise = noise_power_spectrum(images, pixel_size=PIXEL)
        integral = noise.power.sum() * np.diff(noise.axis)[0] ** 2
        cases.append((f"{name} noise", 100, 100 * integral / images.var()))
    return worst(EXACT, "Integral of the noise spectrum, % of the variance", cases, **within(2))


def crossings(found, sigma: float) -> list[tuple[str, float, float]]:
    return [
        (f"f{percent} at σ = {sigma} pixels", 100, 100 * ours * sigma * PIXEL / at_unit_sigma)
        for percent, ours in ((50, found.f50), (10, found.f10))
        for at_unit_sigma in [np.sqrt(np.log(100 / percent) / 2) / np.pi]
    ]


def transfer() -> Iterator[Row]:
    curves, points = [], []
    for sigma in (0.5, 1, 2.5):
        found = measure(blurred_disc(sigma))
        held = found.frequency <= 0.5 / PIXEL
        curves += pairs(gaussian_transfer(sigma, found.frequency[held]), found.transfer[held])
        points += crossings(found, sigma)
    figure = "Transfer function of Gaussian blurs, from an insert of 40 pixels"
    yield worst(EXACT, figure, curves, digits=".3f", **within(0.02))
    yield worst(EXACT, "Its f50 and f10, % of the true", points, **within(2))
    points = []
    for sigma in (0.45, 0.5):
        for center in ((56, 62), (55.5, 62.5), (55.3, 62.8)):
            disc = blurred_disc(sigma, radius=8, center=center)
            with warnings.catch_warnings(action="ignore", category=IqaWarning):
                points += crossings(measure(disc, center=(56, 62), diameter=16), sigma)
    cause = "f10 is past the Nyquist frequency. Suspected: a small rim samples too few distances."
    figure = "The same for sharp blurs, from an insert of 16 pixels"
    yield worst(EXACT, figure, points, cause=cause, **within(2))


def detectability() -> Row:
    viewing, blur, cases = {"distance": 400, "pitch": 0.35}, measure(blurred_disc(1)), []
    lesion = GaussianLesion(amplitude=2 * 1.5**2 / 3.25, sigma=3.25**0.5)  # σ = 1.5, blurred by 1
    observers = (NPW(), None), (NPWE(**viewing), EyeFilter(**viewing))
    for name, texture in NOISES.items():
        X = texture(white(CASES, 48, 48))[:, 4:44, 4:44]
        noise, signal = noise_power_spectrum(X[:2000], pixel_size=PIXEL), lesion.render((40, 40))
        for observer, eye in observers:
            y = np.arange(20) % 2
            fitted = observer.replace(task=Task(lesion)).fit(X[:20] + y[:, None, None] * signal, y)
            step = np.diff(fitted.decision_function([0 * signal, signal])).item()
            ours = fourier_detectability(noise, blur, "gaussian:sigma=0.6 mm,contrast=2", eye=eye)
            simulated = step / fitted.decision_function(X).std()
            cases.append((f"`{observer.kind}` in {name} noise", 100, 100 * ours.dprime / simulated))
    figure = "Fourier d′, % of the simulated observer's"
    cause = "Regions of 40² pixels flatten a narrow spectrum's peak, which understates the noise."
    return worst("Simulation", figure, cases, cause=cause, **within(2))


def rows() -> Iterator[Row]:
    yield spectrum()
    yield from transfer()
    yield detectability()
