"""Small, made-up inputs, under the names that the manual's examples use."""

import re
import sys
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image
from scipy import ndimage

from iqa import write_image
from observers import GsdfDisplay
from restoration import GaussianBlur, SpeckleNoise, water_phantom

STUDY = """
pixel_size = 0.6
cases = { train = 40, test = 40 }
lesion = { amplitude = 6, sigma = 3 }
noise = { sigma = 20 }
method = [{ kind = "none" }, { kind = "bm3d" }]
observer = [{ kind = "cho", channels = { kind = "laguerre-gauss", count = 3 } }]
"""
COPYING_PROGRAM = f"#!{sys.executable}\nimport shutil, sys\nshutil.copy(*sys.argv[1:3])\n"


def stock(example, write_dicom):
    """Make each input that an example names, unless an earlier example has."""
    for name in re.findall(r"[\w./-]+(?::series=\d)?", example):
        path = Path(name.partition(":")[0])
        if path.exists():
            continue
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        if name in SERIES:
            write_series(path, SERIES[name](rng), write_dicom)
        elif name in IMAGES:
            write_image(path, IMAGES[name](rng))
        elif name in TABLES:
            table = TABLES[name](rng)
            (table.to_excel if path.suffix == ".xlsx" else table.to_csv)(path, index=False)
        elif name in OTHERS:
            OTHERS[name](path)


def write_series(path, slices, write_dicom):
    for index, pixels in enumerate(slices):
        write_dicom(
            path if path.suffix else path / f"{index}.dcm",
            pixels.round().astype(np.int16),
            PixelSpacing=[1, 1],
            SeriesNumber=3,
            SeriesInstanceUID="1.2.3",
            ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
            ImagePositionPatient=[0, 0, index],
        )


def disc(shape, center, radius):
    rows, cols = np.indices(shape)
    inside = np.hypot(rows - center[0], cols - center[1]) <= radius
    return ndimage.gaussian_filter(inside.astype(float), 1)


def scene(shape=(48, 48)):
    return 60 + 100 * disc(shape, np.divide(shape, 2), min(shape) / 4)


def noisy(rng):
    return rng.poisson(scene()).astype(np.uint8)


def raw(rng):
    return rng.poisson(np.linspace(20, 200, 96), (96, 96)).astype(np.uint16)


def speckled(rng):
    return SpeckleNoise(looks=4).sample(scene((64, 144)), rng=rng)


def body(rng, count=1):
    return rng.normal(water_phantom(88, pixel_size=1, size=96), 10, (count, 96, 96))


def repeats(contrast, shape=(112, 176), center=(94, 160)):
    return lambda rng: rng.normal(contrast * disc(shape, center, 2), 10, (20, *shape))


def ratings(rng):
    cases = pd.DataFrame({"case": range(60), "truth": [0, 1] * 30})
    return pd.concat(
        cases.assign(reader=reader, treatment=treatment, rating=rng.normal(2.5 + cases.truth))
        for reader in "ABC"
        for treatment in ("FBP", "DL")
    )


def markers(rng):
    truth = np.arange(60) % 2
    columns = {name: rng.normal(truth) for name in ("wfns", "s100b", "ndka")}
    return pd.DataFrame({"truth": truth, **columns})


def readings(rng):
    luminances = GsdfDisplay(ambient=0.15).luminances() - 0.15
    return pd.DataFrame({"ddl": range(256), "luminance": luminances})[::15]


def write_program(path):
    path.write_text(COPYING_PROGRAM)
    path.chmod(0o755)


def write_processed(path):
    path.mkdir()
    for file in Path("export/cases").iterdir():
        np.save(path / file.name, ndimage.uniform_filter(np.load(file), 3, axes=(1, 2)))


SERIES = {
    **dict.fromkeys(["ct.dcm", "in.dcm", "image.dcm"], body),
    **dict.fromkeys(["export:series=3", "my-series/"], lambda rng: body(rng, 2)),
    "scans": lambda rng: rng.normal(40, 5, (2, 192, 192)),
    "chest.dcm": lambda rng: rng.normal(9000, 500, (1, 160, 160)),
    "scan/": lambda rng: rng.normal(100 * disc((348, 372), (170, 341), 12.5), 10, (80, 348, 372)),
    "dicom/absent": repeats(0, (64, 64), (24, 38)),
    "dicom/present": repeats(5, (64, 64), (24, 38)),
    "fbp/dose_010/absent": repeats(0),
    "fbp/dose_010/present": repeats(5),
}
IMAGES = {
    **dict.fromkeys(["in.tif", "in.png", "decoded.png", "noisy.tif", "noisy.npy"], noisy),
    **dict.fromkeys(["raw.tif", "raw.npy"], raw),
    **dict.fromkeys(["echo.tif", "radar.tif"], speckled),
    **dict.fromkeys(["frames.tif", "stack.npy"], lambda rng: [noisy(rng) for _ in range(12)]),
    **dict.fromkeys(["bead.tif", "psf.npy"], lambda rng: GaussianBlur(sigma=1).psf()),
    "clean.npy": lambda rng: scene(),
    "labels.png": lambda rng: (disc((48, 48), (10, 10), 3) > 0.5).astype(np.uint8),
    "signal_absent.mhd": repeats(0),
    "signal_present.mhd": repeats(5),
    "ground_truth.mhd": lambda rng: 10 * disc((112, 176), (40, 60), 4),
}
TABLES = {
    **dict.fromkeys(["ratings.csv", "ratings.xlsx", "pilot.csv"], ratings),
    "scores.csv": lambda rng: ratings(rng).drop(columns="truth"),
    "truth.csv": lambda rng: ratings(rng)[["case", "truth"]].drop_duplicates(),
    "markers.csv": markers,
    "readings.csv": readings,
}
OTHERS = {
    "study.toml": lambda path: path.write_text(STUDY),
    "photo.jpg": lambda path: Image.fromarray(scene().astype(np.uint8)).save(path, quality=20),
    "dots.png": lambda path: Image.fromarray(scene().astype(np.uint8)).convert("1").save(path),
    "network.py": lambda path: path.write_text("def denoise(image, weights, scale): return image"),
    "dncnn.pt": Path.touch,
    "denoise": write_program,
    "processed": write_processed,
}
