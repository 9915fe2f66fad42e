"""The rows of one sheet of an xlsx workbook."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from iqa.errors import InputError, suggest
from iqa.files import reading
from iqa.tables.table import as_text, quoted


def sheet_rows(path: Path, name: str | None, *, limit: int) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, with their numbers. A formula gives its last saved value."""
    import openpyxl

    with reading(path), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            with zipfile.ZipFile(file) as archive:
                if sum(part.file_size for part in archive.infolist()) > limit:
                    raise InputError(
                        f"unpacks to more than the limit of {limit / 2**20:g} MiB. Save the "
                        "sheet as CSV."
                    )
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state too few rows
            rows = enumerate(_choose(book.worksheets, name).values, start=1)
            texts = ((number, [as_text(cell) for cell in cells]) for number, cells in rows)
            return [(number, cells) for number, cells in texts if any(cells)]
        except InputError as error:
            raise InputError(error.message, source=str(path)) from None
        except Exception as error:  # damage shows as many kinds of error
            message = f"is not a sound xlsx workbook ({error}). Save it again, as .xlsx or CSV."
            raise InputError(message, source=str(path)) from None


def _choose(sheets: list[Any], name: str | None) -> Any:
    if name is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == name.strip().casefold():
                return sheet
        remedy = suggest(name, [sheet.title for sheet in sheets], plural="sheets")
        raise InputError(f"has no sheet {name!r}. {remedy}")
    filled = [s for s in sheets if any(cell is not None for row in s.values for cell in row)]
    if len(filled) > 1:
        titles = quoted([sheet.title for sheet in filled])
        raise InputError(f"has several sheets: {titles}. Name each one to read with --sheet.")
    return (filled or sheets)[0]
