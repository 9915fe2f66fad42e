"""Deblocking an image by what its file says of its compression."""

from iqa.checks import Floats
from iqa.images.image import Image
from iqa.images.reading import Sources, read_image
from restoration.compression.coder import standard_quantisation
from restoration.compression.deblock import Deblock, equivalent_sigma
from restoration.restoring import restore

# Above this quality, deblocking gains little, and an image's own noise may matter more.
_COARSE_QUALITY = 50


def deblock(
    source: Image | Sources, *, quality: int | None = None, workers: int | None = None
) -> Floats:
    """Remove the blocks and ringing from a JPEG file, grey or in colour.

    Parameters
    ----------
    source : path or Image
        As for `iqa.read_image`, or what that gave. For an array, use `restore` with `Deblock`.
    quality : int, optional
        That of the compression, from 1 to 100. A file without quantisation tables needs it.
    workers : int, optional
        As for `restore`.

    Returns
    -------
    ndarray of float64, in the shape and units of the file's pixels
    """
    image = source if isinstance(source, Image) else read_image(source, colour=None)
    method = Deblock(quality=quality).for_image(image)
    return restore(image.pixels, method, colour=image.colour, workers=workers)


def is_coarsely_compressed(image: Image) -> bool:
    if image.quantisation is None:
        return False
    limit = standard_quantisation(_COARSE_QUALITY, "4:4:4")
    return equivalent_sigma(image.quantisation.tables[0]) >= equivalent_sigma(limit.tables[0])
