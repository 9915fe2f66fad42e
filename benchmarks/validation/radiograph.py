"""Ten elongated nodules at random in the chest radiograph of the pydicom-data package."""

from importlib.metadata import distribution

import numpy as np

from benchmarks.common import print_table
from iqa import read_image
from iqa.geometry import central
from observers import NoduleLesion, search_image

CHEST = distribution("pydicom-data").locate_file("data_store/data/RG1_UNCR.dcm")
DIAMETER = (30, 10)


def with_nodules(image, lesion, rng):
    """The image with ten nodules that do not touch, and their rows, columns and angles."""
    image, planted = image.astype(float), []
    while len(planted) < 10:
        place = rng.integers(40, np.subtract(image.shape, 40))
        if all(np.hypot(*(place - other[:2])) > 80 for other in planted):
            values = lesion.draw(rng=rng)
            shift = place - np.array(image.shape) // 2
            central(image, (64, 64), shift)[...] += lesion.render((64, 64), values)
            planted.append(np.array([*place, values["angle"]]))
    return image, np.array(planted)


def row(chest, amplitude):
    lesion = NoduleLesion(amplitude=amplitude, diameter=DIAMETER, angle={"uniform": [0, 180]})
    found, place_errors, angle_errors = [], [], []
    for seed in range(5):
        image, planted = with_nodules(chest, lesion, np.random.default_rng(seed))
        best = search_image(image, lesion, count=10).table[["row", "col", "angle"]].to_numpy()
        distances = np.linalg.norm(planted[:, None, :2] - best[:, :2], axis=-1)
        hit = distances.min(axis=1) <= DIAMETER[1] / 2
        found.append(str(hit.sum()))
        place_errors += list(distances.min(axis=1)[hit])
        angle_errors += list(
            abs((planted[:, 2] - best[distances.argmin(axis=1), 2] + 90) % 180 - 90)[hit]
        )
    share = f"{abs(amplitude) / np.ptp(chest):.1%}"
    return [
        str(amplitude),
        share,
        ", ".join(found),
        f"{max(place_errors, default=np.nan):.1f}",
        f"{max(angle_errors, default=np.nan):.1f}°",
    ]


def main():
    chest = read_image(CHEST).pixels
    print(
        f"Nodules of {DIAMETER[0]}×{DIAMETER[1]} pixels among the ten best detections, five "
        "draws.\n"
    )
    header = ["Amplitude", "Of the image's range", "Found of 10", "Worst place", "Worst angle"]
    print_table(header, (row(chest, amplitude) for amplitude in (3000, 4500, 6000)))


if __name__ == "__main__":
    main()
