"""A display from the user's file of photometer readings."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import model_validator

from iqa.errors import InputError, at_key
from iqa.files import file_hash
from observers.display.measured import MeasuredDisplay
from studies.inputs.files import PathText


class MeasuredFileDisplay(MeasuredDisplay):
    """A monitor measured with a photometer: from a table, a DCMTK characteristic file, or lists."""

    path: PathText | None = None
    """The file, in place of `levels` and `readings`: CSV, TSV, xlsx or DCMTK's format."""
    column: str | None = None
    """The title of the column of luminances, where the table leaves doubt."""
    sheet: str | None = None
    """The sheet, in a workbook of several."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the table leaves doubt."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.path is None and not self.readings:
            message = "this key is missing. Name the file of readings, or give levels and readings."
            raise InputError(message, key=("path",))
        return self

    def loaded(self, folder: Path) -> Self:
        """With the file's readings. The depth of its levels sets `bits`, unless that is given."""
        from studies.inputs.photometer import read_readings  # pandas is slow to import

        if self.path is None:
            return self
        file = folder / Path(self.path).expanduser()
        with at_key("path"):
            found = read_readings(file, column=self.column, sheet=self.sheet, decimal=self.decimal)
        if self.readings and (self.levels, self.readings) != (found.levels, found.luminances):
            message = "differ from those in the file. Give either path, or levels and readings."
            raise InputError(message, key=("readings",))
        changes: dict[str, Any] = {"levels": found.levels, "readings": found.luminances}
        if found.includes_ambient is not None:
            if self.includes_ambient:
                message = "a DCMTK file's readings never include ambient light. Leave this out."
                raise InputError(message, key=("includes_ambient",))
            changes["includes_ambient"] = found.includes_ambient
        if self.measured_ambient is None:
            changes["measured_ambient"] = found.ambient
        try:
            display = self.replace(**changes)
        except InputError as error:
            if error.key[:1] != ("readings",):
                raise
            raise InputError(f"{file}: {error.message}", key=("path",)) from None
        if "bits" in self.model_fields_set or display.measured_bits is None:
            return display
        return display.replace(bits=display.measured_bits)

    def file_hashes(self, folder: Path) -> list[str]:
        with at_key("path"):
            return [] if self.path is None else [file_hash(folder / Path(self.path).expanduser())]
