"""Plots of noise spectra and transfer functions, and pictures of where they were measured."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from numpy.typing import NDArray

from iqa.fourier.noise import NoiseSpectrum
from iqa.fourier.regions import coordinates
from iqa.fourier.transfer import TaskTransfer
from studies.report.style import GUIDE, panel

_MARK = "#ffb000"
_FREQUENCY, _POWER = "Frequency (cycles/mm)", "NPS (value²·mm²)"


def radial_plot(noise: NoiseSpectrum) -> Figure:
    figure, axes = panel("Noise power spectrum", height=3.4)
    axes.plot(noise.frequency, noise.radial, marker=".")
    for name, at, line in (
        ("peak", noise.peak_frequency, ":"),
        ("mean", noise.mean_frequency, "--"),
    ):
        axes.axvline(at, color=GUIDE, linestyle=line, label=f"{name}: {at:.3g} cycles/mm")
    axes.set(xlabel=_FREQUENCY, ylabel=_POWER, ylim=(0, 1.1 * noise.radial.max()))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def spectrum_picture(noise: NoiseSpectrum) -> Figure:
    figure, axes = panel("Noise power spectrum in the plane")
    half_step = (noise.axis[1] - noise.axis[0]) / 2
    low, high = noise.axis[0] - half_step, noise.axis[-1] + half_step
    shown = axes.imshow(noise.power, cmap="magma", vmin=0, extent=(low, high, high, low))
    figure.colorbar(shown, ax=axes, label=_POWER)
    axes.set(xlabel="Horizontal (cycles/mm)", ylabel="Vertical (cycles/mm)")
    axes.grid(visible=False)
    return figure


def transfer_plot(transfer: TaskTransfer) -> Figure:
    figure, axes = panel(f"Task transfer function (CNR {transfer.cnr:,.1f})", height=3.4)
    nyquist = 0.5 / transfer.pixel_size
    shown = transfer.frequency <= 1.2 * max(nyquist, transfer.f10 or transfer.f50 or 0)
    axes.plot(transfer.frequency[shown], transfer.transfer[shown])
    axes.axvline(nyquist, color=GUIDE, linestyle="--", label="Nyquist")
    for name, at, level in (("f50", transfer.f50, 0.5), ("f10", transfer.f10, 0.1)):
        if at is not None:
            axes.plot(at, level, "o", label=f"{name}: {at:.3g}")
    axes.set(xlabel=_FREQUENCY, ylabel="TTF", xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def edge_plot(transfer: TaskTransfer) -> Figure:
    figure, axes = panel("Edge spread function", height=3.4)
    axes.plot(transfer.distance, transfer.edge, marker=".", markersize=3, linewidth=0.6)
    axes.axvline(transfer.diameter / 2, color=GUIDE, linestyle="--", zorder=1)
    axes.set(xlabel="Distance from the centre (mm)", ylabel="Image value", xlim=(0, None))
    return figure


def regions_picture(noise: NoiseSpectrum, image: NDArray[Any]) -> Figure:
    size = noise.size
    corners = [(row - size // 2, col - size // 2) for row, col in noise.centers]
    inside = np.stack([image[top : top + size, left : left + size] for top, left in corners])
    figure, axes = _picture("Noise regions, on the slices' mean", image, inside, margin=0.5)
    for top, left in corners:
        axes.add_patch(Rectangle((left - 0.5, top - 0.5), size, size, fill=False, color=_MARK))
    return figure


def insert_picture(transfer: TaskTransfer, image: NDArray[Any]) -> Figure:
    (row, col), reach = transfer.center, transfer.diameter / transfer.pixel_size
    rows, cols = coordinates(image)
    inside = image[np.hypot(rows - row, cols - col) <= reach]
    figure, axes = _picture("Edge found, and the region used", image, inside, margin=0.1)
    axes.add_patch(Circle((col, row), reach / 2, fill=False, color=_MARK, linestyle=":"))
    axes.add_patch(Circle((col, row), reach, fill=False, color=_MARK))
    view = 3 * reach
    axes.set_xlim(max(col - view, -0.5), min(col + view, image.shape[1] - 0.5))
    axes.set_ylim(min(row + view, image.shape[0] - 0.5), max(row - view, -0.5))
    return figure


def _picture(
    title: str, image: NDArray[Any], inside: NDArray[Any], *, margin: float
) -> tuple[Figure, Axes]:
    """The grey scale suits the values inside the regions, so that any structure there shows."""
    figure, axes = panel(title, height=4.1)
    low, high = np.percentile(inside, [0.5, 99.5])
    spare = margin * (high - low)
    shown = axes.imshow(image, cmap="gray", clim=(low - spare, high + spare))
    figure.colorbar(shown, ax=axes, label="Image value", shrink=0.8)
    axes.set(xlabel="Column", ylabel="Row")
    axes.grid(visible=False)
    return figure, axes
