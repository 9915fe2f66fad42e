"""Plots of displays' curves and conformance. Each takes the displays' profiles by name."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from iqa.checks import Floats
from observers.display.barten import THRESHOLD
from observers.display.conformance import DisplayProfile
from studies.report.style import GUIDE, Palette, add_legend, panel

Profiles = Mapping[str, DisplayProfile]

_HEIGHT = 3.4
_DARKEST = 0.01  # cd/m²
_GREY = "Grey level (% of the window)"
_DASHED: dict[str, Any] = {"color": GUIDE, "linestyle": "--", "linewidth": 1}


def curve_plot(profiles: Profiles, palette: Palette) -> Figure:
    figure, axes = panel("Luminance, with ambient light", height=_HEIGHT)
    for profile, look in _each(profiles, palette):
        grey = _percent(profile.ddl)
        axes.plot(grey, profile.luminance, **look)
        axes.plot(grey, profile.gsdf, **_DASHED, zorder=3)
    axes.set_yscale("log", nonpositive="mask")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    low, high = axes.get_ylim()
    axes.yaxis.set_minor_formatter(NullFormatter())
    if low < _DARKEST < high:  # a black of zero has no place on this scale
        axes.set_ylim(_DARKEST, 1.6 * max(profile.white for profile in profiles.values()))
    if high < 30 * low:  # too few powers of ten to label
        axes.set_yscale("linear")
    axes.set(xlabel=_GREY, ylabel="Luminance (cd/m²)")
    return _with_legend(figure, profiles, palette, "GSDF over the same range")


def steps_plot(profiles: Profiles, palette: Palette) -> Figure:
    figure, axes = panel("JNDs per input level", height=_HEIGHT)
    for profile, look in _each(profiles, palette):
        grey = _percent(profile.ddl)
        dots = {"linestyle": "", "marker": "o", "markersize": 0.6 + look["linewidth"]}
        axes.plot((grey[1:] + grey[:-1]) / 2, profile.jnds_per_step, clip_on=False, **look, **dots)
    _from_zero(axes, max(max(profile.jnds_per_step) for profile in profiles.values()))
    axes.set(xlabel=_GREY, ylabel="JNDs per step")
    return _with_legend(figure, profiles, palette, None)


def contrast_plot(profiles: Profiles, palette: Palette) -> Figure:
    """Each step's error, so that one tolerance band serves displays of any range."""
    figure, axes = panel("Contrast response against the GSDF", height=_HEIGHT)
    limits = sorted({100 * profile.limits.contrast_error for profile in profiles.values()})
    for limit in limits:
        axes.axhspan(-limit, limit, color=GUIDE, alpha=0.12, linewidth=0)
        for edge in (-limit, limit):
            axes.axhline(edge, **_DASHED)
    for profile, look in _each(profiles, palette):
        grey, errors = _percent(profile.response.levels), np.array(profile.response.error)
        marker = "o" if errors.size < 60 else ""
        size = 2 + 1.5 * look["linewidth"]
        axes.plot((grey[1:] + grey[:-1]) / 2, 100 * errors, marker=marker, markersize=size, **look)
    axes.margins(y=0.1)
    axes.set(xlabel=_GREY, ylabel="Error of a step's contrast (%)", xlim=(0, 100))
    tolerance = " and ".join(f"±{limit:g} %" for limit in limits)
    return _with_legend(figure, profiles, palette, f"tolerance, {tolerance}")


def detectability_plot(profiles: Profiles, palette: Palette) -> Figure:
    figure, axes = panel("Detectability of 1/255 of the window", height=_HEIGHT)
    for profile, look in _each(profiles, palette):
        axes.plot(100 * np.array(profile.grey), profile.step_dprime, **look)
    axes.axhline(THRESHOLD, **_DASHED)
    _from_zero(axes, max(THRESHOLD, *(max(profile.step_dprime) for profile in profiles.values())))
    axes.set(xlabel=_GREY, ylabel="d′ of the standard target", xlim=(0, 100))
    return _with_legend(figure, profiles, palette, "just noticeable")


def _each(profiles: Profiles, palette: Palette) -> Iterator[tuple[DisplayProfile, dict[str, Any]]]:
    """Each line is thinner than the one before, so that lines which coincide all show."""
    widths = np.linspace(2.4, 1.2, len(profiles))
    for (name, profile), width in zip(profiles.items(), widths, strict=True):
        yield profile, {"color": palette[name], "linewidth": width}


def _percent(levels: list[int] | list[float]) -> Floats:
    return 100 * (np.array(levels, np.float64) - levels[0]) / (levels[-1] - levels[0])


def _from_zero(axes: Axes, highest: float) -> None:
    axes.set_ylim(0, 1.12 * highest)


def _with_legend(
    figure: Figure, profiles: Profiles, palette: Palette, dashed: str | None
) -> Figure:
    add_legend(figure, {name: palette[name] for name in profiles}, dashed=dashed)
    return figure
