"""A lesion from the user's image file."""

from pathlib import Path
from typing import Self

from iqa.errors import at_key
from iqa.images.reading import read_image
from observers.lesions.picture import ArrayLesion
from studies.inputs.files import PathText, image_hashes


class ImageLesion(ArrayLesion):
    """A lesion from an image file that is zero outside it. Pixel `shape // 2` is its centre.

    A stack serves in a volume. The file's own pixel size is not used: see `scale`.
    """

    path: PathText
    """The file."""

    def loaded(self, folder: Path) -> Self:
        with at_key("path"):
            return self.replace(pixels=read_image(self.path, folder=folder).pixels)

    def file_hashes(self, folder: Path) -> list[str]:
        with at_key("path"):
            return image_hashes(self.path, folder)
