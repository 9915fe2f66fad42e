"""Storing the measures of a restored image, with its error's spectrum and its ratio image."""

from functools import partial
from pathlib import Path

import numpy as np

from iqa.checks import Floats
from iqa.detail import ErrorSpectrum
from iqa.images.writing import write_image
from studies.standalone.measuring import Measures
from studies.standalone.outputs import Content, Outputs, json_file

_SUMMARY, _TABLE, _PLOT = "measures.json", "error-spectrum.csv", "error-spectrum.png"
_RATIO, _PICTURE = "ratio.tif", "ratio.png"
MEASURE_FILES = Outputs(_SUMMARY, _TABLE, _PLOT, _RATIO, _PICTURE)


def write_measures(folder: Path, measures: Measures) -> list[str]:
    """Write the files, and name them."""
    contents: dict[str, Content] = {_SUMMARY: json_file(measures.to_dict())}
    if spectrum := measures.spectrum:
        columns = zip(spectrum.frequency, spectrum.power, spectrum.share, strict=True)
        lines = ["cycles_per_pixel,power,share", *(",".join(map(str, row)) for row in columns), ""]
        contents |= {_TABLE: "\n".join(lines).encode(), _PLOT: _spectrum_plot(spectrum)}
    if (ratio := measures.ratio) is not None:
        contents |= {_RATIO: partial(write_image, pixels=ratio), _PICTURE: _ratio_picture(ratio)}
    MEASURE_FILES.write(folder, contents)
    return list(contents)


def _spectrum_plot(spectrum: ErrorSpectrum) -> bytes:
    from studies.report import style  # plotting libraries are slow to import

    power = np.maximum(spectrum.power, 1e-12 * spectrum.power.max())
    with style.plot_style():
        figure, axes = style.panel("Spectrum of restored minus clean")
        axes.plot(spectrum.frequency, 10 * np.log10(power))
        axes.set(xlabel="Frequency (cycles/pixel)", ylabel="Mean power in the ring (dB of value²)")
        axes.set_xlim(left=0)
        return style.rendered(figure, "png")


def _ratio_picture(ratio: Floats) -> bytes:
    from studies.report import style

    shown = ratio[len(ratio) // 2] if ratio.ndim == 3 else ratio
    reach = float(np.quantile(np.abs(shown - 1), 0.99)) or 1
    with style.plot_style():
        figure, axes = style.panel("Noisy over restored" + ", middle slice" * (ratio.ndim == 3))
        picture = axes.imshow(shown, cmap="gray", vmin=max(1 - reach, 0), vmax=1 + reach)
        figure.colorbar(picture, ax=axes)
        axes.grid(visible=False)
        return style.rendered(figure, "png")
