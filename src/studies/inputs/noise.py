"""Noise whose filter, spectrum or map is in the user's file."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from iqa.checks import Floats
from iqa.errors import InputError, at_key, warn
from iqa.files import file_hash
from iqa.images.reading import read_image
from iqa.quantities import Positive
from restoration.noise.base import Noise
from restoration.noise.correlated import CorrelatedNoise, Correlation
from restoration.noise.varying import VaryingNoise, as_map
from studies.inputs.files import GRID_OR_FILE_SCHEMA, GridOrFile, image_hashes, or_file

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_COLUMNS = ("row_cycles_per_mm", "col_cycles_per_mm", "nps")


class _GridsInFiles(Correlation):
    _plain: ClassVar[type[Noise]]

    kernel: GridOrFile | None = Field(None, repr=False)
    """The filter's taps: a list of rows, or an image file."""
    spectrum: GridOrFile | None = Field(None, repr=False)
    """The power at each frequency of an FFT of pixels like these, with zero at `shape // 2`: a
    list of rows, an image file, or the `nps-2d.csv` of `iqa fourier`."""
    pixel_size: Positive | None = None
    """In mm, to check a table's frequencies against. By default, the study's or the image's."""

    def in_pixels(self, pixel_size: float | None) -> Self:
        converted = super().in_pixels(pixel_size)
        if not self._is_table("spectrum"):
            return converted
        return converted.replace(pixel_size=self.pixel_size or pixel_size)

    def loaded(self, folder: Path) -> Noise:
        settings = {key: value for key, value in self.given().items() if key != "pixel_size"}
        for key, path in self._files().items():
            with at_key(key):
                settings[key] = (
                    _read_spectrum(folder / path, self.pixel_size)
                    if self._is_table(key)
                    else read_image(path, folder=folder).pixels
                )
        return self._plain(**settings)

    def file_hashes(self, folder: Path) -> list[str]:
        return [
            digest
            for key, path in self._files().items()
            for digest in (
                [file_hash(folder / path)] if self._is_table(key) else image_hashes(path, folder)
            )
        ]

    def _files(self) -> dict[str, str]:
        named = {key: getattr(self, key, None) for key in ("kernel", "spectrum", "map")}
        return {key: value for key, value in named.items() if isinstance(value, str)}

    def _is_table(self, key: str) -> bool:
        return key == "spectrum" and str(self.spectrum).lower().endswith(_TABLES)


class CorrelatedFileNoise(_GridsInFiles, CorrelatedNoise):
    __doc__ = CorrelatedNoise.__doc__
    _plain = CorrelatedNoise


class VaryingFileNoise(_GridsInFiles, VaryingNoise):
    __doc__ = VaryingNoise.__doc__
    _plain = VaryingNoise

    map: Annotated[Any, or_file(as_map), GRID_OR_FILE_SCHEMA] = Field(repr=False)
    """What `sigma` is multiplied by across the image: a list of rows, or an image file."""


def _read_spectrum(path: Path, pixel_size: float | None) -> Floats:
    # pandas is slow to import.
    from iqa.tables.numbers import read_numbers
    from iqa.tables.reading import read_table
    from iqa.tables.table import plain_name

    wanted = [plain_name(title) for title in _COLUMNS]
    table = read_table(path, known=lambda title: plain_name(title) in wanted)
    titles = [plain_name(title) for title in table.header]
    if not set(wanted) <= set(titles):
        raise InputError(
            f"needs the columns {', '.join(_COLUMNS)}. Give the nps-2d.csv of `iqa fourier`.",
            source=table.source,
        )
    down, right, values = (read_numbers(table, titles.index(name)) for name in wanted)
    if (blank := np.isnan(down + right + values)).any():
        raise table.error(int(blank.argmax()), "a number is missing. Fill it in.")
    (row_steps, rows), (col_steps, cols) = (
        np.unique(axis, return_inverse=True) for axis in (down, right)
    )
    centred = all(steps[len(steps) // 2] == 0 for steps in (row_steps, col_steps))
    places = set(zip(rows, cols, strict=True))
    if not centred or not len(values) == len(places) == len(row_steps) * len(col_steps):
        raise InputError(
            "does not hold each frequency of an FFT once: it may be cut off. Give the whole "
            "nps-2d.csv of `iqa fourier`.",
            source=table.source,
        )
    if pixel_size and len(col_steps) > 1:
        measured_at = 1 / (len(col_steps) * np.diff(col_steps).mean())
        if abs(measured_at / pixel_size - 1) > 0.02:
            warn(
                f"{path} was measured on pixels of {measured_at:.3g} mm, and these are "
                f"{pixel_size:.3g} mm. It is taken per pixel, so its grain changes size."
            )
    power = np.empty((len(row_steps), len(col_steps)))
    power[rows, cols] = values
    return power
