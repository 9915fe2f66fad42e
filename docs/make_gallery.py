"""Draws the gallery's picture: a noisy crop of the bundled head CT under the main denoisers."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from iqa import psnr
from restoration import GaussianNoise, restore
from studies.inputs.background import HEAD_CT, read_image_set

PICTURE = Path(__file__).parent / "pictures" / "gallery.png"
METHODS = "none gaussian median wavelet bls-gsm bm3d nlm pcknn lpa-ici sadct bregman:prior=tv"
NOISE = GaussianNoise(sigma=15)
CROP = np.s_[150:262, 150:262]
BLACK, WHITE = -10, 90  # HU
COLUMNS, ZOOM, CAPTION, GAP = 4, 2, 24, 6


def captioned(image, caption):
    levels = np.interp(image, (BLACK, WHITE), (0, 255)).round().astype(np.uint8)
    shown = np.pad(levels.repeat(ZOOM, 0).repeat(ZOOM, 1), 1)  # a frame parts bone from the page
    panel = Image.fromarray(np.pad(shown, [(CAPTION, GAP), (GAP, GAP)], constant_values=255))
    ImageDraw.Draw(panel).text((GAP, 3), caption, fill=0, font=ImageFont.load_default(15))
    return np.asarray(panel)


def panels():
    (clean,) = read_image_set((HEAD_CT,), 2, Path()).slices
    noisy = NOISE.sample(clean, rng=np.random.default_rng(0))
    yield captioned(clean[CROP], "before the added noise")
    for method in METHODS.split():
        restored = restore(noisy, method, noise=NOISE)[CROP]
        fidelity = psnr(clean[CROP], restored, data_range=WHITE - BLACK)
        yield captioned(restored, f"{method}, {fidelity:.1f} dB")


if __name__ == "__main__":
    drawn = list(panels())
    rows = [drawn[start : start + COLUMNS] for start in range(0, len(drawn), COLUMNS)]
    Image.fromarray(np.block(rows)).save(PICTURE, optimize=True)
