"""The folder that `iqa measure` writes."""

from pathlib import Path

import numpy as np

from iqa.checks import Floats
from iqa.detail import ErrorSpectrum
from iqa.files import replacing, require_vacant, writing
from iqa.images.writing import write_image

_SUMMARY, _TABLE, _PLOT = "measures.json", "error-spectrum.csv", "error-spectrum.png"
_RATIO, _PICTURE = "ratio.tif", "ratio.png"
_NAMES = (_SUMMARY, _TABLE, _PLOT, _RATIO, _PICTURE)


def require_room_for_comparison(folder: Path, *, overwrite: bool) -> None:
    require_vacant(folder, _NAMES, overwrite=overwrite)


def write_comparison(
    folder: Path, summary: str, *, spectrum: ErrorSpectrum | None, ratio: Floats | None
) -> list[str]:
    """Write and name the files. An earlier measure's are removed, lest they pass for these."""
    contents = {_SUMMARY: f"{summary}\n".encode()}
    if spectrum is not None and spectrum.share.any():
        columns = zip(spectrum.frequency, spectrum.power, spectrum.share, strict=True)
        lines = ["cycles_per_pixel,power,share", *(",".join(map(str, row)) for row in columns), ""]
        contents |= {_TABLE: "\n".join(lines).encode(), _PLOT: _spectrum_plot(spectrum)}
    if ratio is not None:
        contents[_PICTURE] = _ratio_picture(ratio)

    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name in set(_NAMES) - contents.keys():
            (folder / name).unlink(missing_ok=True)
    for name, content in contents.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)
    if ratio is not None:
        write_image(folder / _RATIO, ratio)
    return [name for name in _NAMES if (folder / name).exists()]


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
