"""What was measured of an image's noise, beside the model that was fitted to it."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from iqa.checks import Floats
from iqa.files import replacing
from iqa.geometry import frequencies
from restoration.estimation.fit import MeasuredCurve, NoiseFit
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.gaussian import StationaryNoise
from restoration.noise.varying import VaryingNoise
from studies.report.style import PANEL, panel, plot_style, rendered


def write_noise_plot(fit: NoiseFit, path: Path) -> bool:
    """Whether there was anything to draw."""
    with plot_style():
        if isinstance(fit.noise, VaryingNoise):
            figure = _map_picture(fit.noise)
        elif fit.curve is not None:
            figure = _curve_plot(fit.curve, fit.noise)
        elif fit.spectrum is not None and isinstance(fit.noise, StationaryNoise):
            figure = _spectrum_plot(fit.spectrum, fit.noise)
        else:
            return False
        with replacing(path) as scratch:
            scratch.write_bytes(rendered(figure, "png"))
    return True


def _curve_plot(curve: MeasuredCurve, noise: Noise) -> Figure:
    figure, axes = panel("Noise against the level")
    reach = 3 * curve.stds.max()
    low, high = noise.domain if isinstance(noise, SignalDependentNoise) else (-np.inf, np.inf)
    clean = np.linspace(max(curve.means[0] - reach, low), min(curve.means[-1] + reach, high), 400)
    axes.errorbar(curve.means, curve.stds, 2 * curve.errors, fmt=".", label="measured, ± 2 s.e.")
    span = axes.get_xlim()
    axes.plot(noise.mean(clean), np.sqrt(noise.variance(clean)), label=f"fitted {noise.kind}")
    axes.set(xlabel="Mean value", ylabel="Standard deviation")
    axes.set(xlim=span, ylim=(0, 1.25 * curve.stds.max()))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _spectrum_plot(measured: Floats, noise: StationaryNoise) -> Figure:
    fitted = fft.fftshift(noise.power(measured.shape))
    figure = Figure(figsize=(2 * PANEL[0], PANEL[1]), layout="constrained")
    rings, plane = figure.subplots(1, 2)
    side = min(measured.shape)
    ring = np.rint(side * fft.fftshift(frequencies(measured.shape))).astype(int).ravel()
    for power, look, label in ((measured, "o", "measured"), (fitted, "-", f"fitted {noise.kind}")):
        radial = (np.bincount(ring, power.ravel()) / np.bincount(ring))[: side // 2 + 1]
        rings.plot(np.arange(len(radial)) / side, radial, look, label=label)
    rings.set(xlabel="Frequency (cycles/pixel)", ylabel="Power (value²)", ylim=(0, None))
    rings.set_title("Noise power, in rings", loc="left", fontweight="bold")
    rings.legend(frameon=False)
    down, right = (fft.fftshift(fft.fftfreq(length)) for length in fitted.shape)
    figure.colorbar(plane.pcolormesh(right, down, fitted, cmap="magma", vmin=0), ax=plane)
    plane.invert_yaxis()
    plane.set(xlabel="Horizontal (cycles/pixel)", ylabel="Vertical", aspect="equal")
    plane.set_title("The fitted spectrum", loc="left", fontweight="bold")
    return figure


def _map_picture(noise: VaryingNoise) -> Figure:
    figure, axes = panel("The noise across the image")
    rows, cols = np.shape(noise.map)
    shown = axes.imshow(noise.std_map((8 * rows, 8 * cols)), cmap="magma", vmin=0)
    figure.colorbar(shown, ax=axes, label="Standard deviation")
    axes.set_axis_off()
    return figure
