"""Opening a stack of images that another program was given, and gave back."""

from pathlib import Path

from iqa.checks import Shape
from iqa.errors import InputError
from iqa.geometry import spell
from iqa.images.reading import open_images
from iqa.images.stack import ImageStack


def open_returned(path: Path, shape: Shape) -> ImageStack:
    """The stack in a file, whose header must give this ``(n, rows, cols)``."""
    count, rows, cols = shape
    # The reader would ask which axis counts the images, and we know.
    if path.suffix == ".mat" and count > 1:
        stack = open_images(f"{path}:axis=2")
        stack = stack if stack.shape == shape else open_images(f"{path}:axis=0")
    elif path.suffix in (".npy", ".npz") and count == rows != cols:
        stack = open_images(f"{path}:axis=0")
    else:
        stack = open_images(path)
    if stack.shape != shape:
        raise InputError(
            f"holds {stack.shape[0]} image(s) of {spell(stack.shape[1:])}, not {count} of "
            f"{spell((rows, cols))}. Give back every image whole, in the shape that it had.",
            source=str(path),
        )
    return stack
