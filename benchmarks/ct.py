"""What the CT benchmarks share."""

import numpy as np
from numpy.typing import NDArray
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

from restoration.ct.phantoms import ellipse, mita_phantom

# HU, height, width, and the centre's place down and to the right, in mm.
ORGANS = [
    (700, 35, 35, 75, 0),
    (60, 90, 110, -10, -85),
    (-90, 50, 70, -40, 80),
    (150, 24, 24, 35, 20),
    (40, 50, 35, 45, 95),
    (100, 8, 8, -70, 0),
    (100, 5, 5, -70, 25),
]


def shepp_logan(side: int) -> NDArray[np.float64]:
    return np.asarray(resize(shepp_logan_phantom(), (side, side)))


def abdomen(pixel_size: float, vessels: int = 0) -> NDArray[np.float64]:
    """A 36×24 cm ellipse with the MITA inserts, a few organs, and small vessels at random."""
    image = mita_phantom(360, 240, pixel_size=pixel_size)
    rng = np.random.default_rng(0)
    places = 0.93 * np.sqrt(rng.random(vessels)) * np.exp(2j * np.pi * rng.random(vessels))
    small = [
        (rng.uniform(20, 80), *rng.uniform(2, 8, 2), 120 * place.imag, 180 * place.real)
        for place in places
    ]
    for contrast, *lengths in ORGANS + small:
        height, width, down, right = np.divide(lengths, pixel_size)
        image += contrast * ellipse(image.shape, height, width, (down, right))
    return image
