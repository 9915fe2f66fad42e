"""Deblocking against the figures of Foi (2007), tables 1.6 to 1.8."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from PIL import Image

from benchmarks.common import load_image, print_table, psnr
from iqa import read_image
from restoration import deblock

# Each row of a table is filled up with 255.
TABLES = {
    "Q1": [
        [50, 60, 70, 70, 90, 120],
        [60, 60, 70, 96, 130],
        [70, 70, 80, 120, 200],
        [70, 96, 120, 145],
        [90, 130, 200],
        [120],
    ],
    "Q3": [[110, 130, 150, 192], [130, 150, 192], [150, 192], [192]],
}
# The image, its quality or table, and its PSNR compressed and deblocked.
PUBLISHED: list[tuple[str, int | str, float, float]] = [
    ("lena512", 4, 26.46, 28.08),
    ("lena512", 10, 30.41, 31.84),
    ("lena512", "Q1", 30.70, 32.12),
    ("lena512", "Q3", 27.38, 29.03),
    ("green peppers", 4, 25.61, 27.41),
    ("green peppers", 10, 29.16, 30.51),
    ("peppers512", "Q1", 30.42, 32.02),
    ("peppers512", "Q3", 27.22, 29.13),
    ("barbara512", 4, 23.48, 24.65),
    ("barbara512", 10, 25.79, 26.61),
    ("barbara512", "Q1", 25.94, 26.79),
    ("barbara512", "Q3", 24.03, 25.13),
    ("cameraman256", 6, 25.03, 26.11),
    ("cameraman256", 15, 27.71, 28.58),
    ("lena512_rgb", 10, 27.53, 29.06),
    ("lena512_rgb", 50, 32.02, 32.63),
    ("lena512_rgb", 75, 33.21, 33.56),
    ("peppers512_rgb", 10, 25.77, 27.11),
]


def coder_options(setting: int | str) -> dict[str, Any]:
    if isinstance(setting, int):
        return {"quality": setting}
    table = np.full((8, 8), 255)
    for row, steps in zip(table, TABLES[setting], strict=False):
        row[: len(steps)] = steps
    return {"qtables": [table.ravel().tolist()]}


def compare(path: Path) -> Iterator[list[str]]:
    for name, setting, compressed, deblocked in PUBLISHED:
        is_green = name == "green peppers"
        clean = load_image("peppers512_rgb")[..., 1] if is_green else load_image(name)
        Image.fromarray(clean.astype(np.uint8)).save(path, **coder_options(setting))
        image = read_image(path, colour=None)
        before, after = psnr(clean, image.pixels), psnr(clean, deblock(image))
        figures = (f"{value:.2f}" for value in (compressed, before, deblocked, after))
        yield [name, f"{setting}", *figures, f"{after - deblocked:+.2f}"]


def main() -> None:
    print("PSNR in dB. Where the compressed figures differ, so do the copies of the image.\n")
    header = ["Image", "Quality", "JPEG, published", "ours", "Deblocked, published", "ours"]
    with TemporaryDirectory() as folder:
        print_table([*header, "Difference"], compare(Path(folder, "image.jpg")))


if __name__ == "__main__":
    main()
