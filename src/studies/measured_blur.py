"""A point-spread function from the user's image file."""

from pathlib import Path
from typing import Any

from pydantic import Field

from iqa.errors import at_key
from iqa.images.reading import read_image
from restoration import blur
from restoration.blur import Blur, KernelBlur
from studies.input_files import GridOrFile, image_hashes, with_files_read


class KernelFileBlur(KernelBlur):
    __doc__ = KernelBlur.__doc__

    kernel: GridOrFile = Field(repr=False)
    """Its values: a list of rows, or an image file with pixels of the images' size."""

    def loaded(self, folder: Path) -> KernelBlur:
        values: Any = self.kernel
        if isinstance(values, str):
            with at_key("kernel"):
                values = read_image(values, folder=folder).pixels
        return KernelBlur(kernel=values)

    def file_hashes(self, folder: Path) -> list[str]:
        return image_hashes(self.kernel, folder) if isinstance(self.kernel, str) else []


BLURS = blur.BLURS.extended(KernelFileBlur)


def blur_named(text: str) -> Blur:
    """From a kind with its settings, or from the name of a file."""
    start = text.partition(":")[0].strip()
    # One letter is a drive on Windows.
    named = start.isalpha() and len(start) > 1 and not Path(start).is_file()
    return with_files_read(BLURS.build(text) if named else KernelFileBlur(kernel=text), Path())
