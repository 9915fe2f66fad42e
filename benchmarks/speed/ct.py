"""Projection and reconstruction at 512² with 720 angles on two threads, beside scikit-image's."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from skimage.transform import iradon, radon

from benchmarks.common import median_seconds, print_table
from benchmarks.ct import abdomen, shepp_logan
from benchmarks.speed._peers import timed
from restoration import Acquisition, Scanner, reduce_dose, restore

ANGLES = 720

if __name__ == "__main__":
    image, degrees = shepp_logan(512), np.arange(ANGLES) * 180 / ANGLES
    scan = Acquisition(image.shape, 0.5, Scanner(angles=ANGLES, filter="ramp"), workers=2)
    projecting, theirs = timed(partial(radon, image, degrees))
    reconstructing, _ = timed(partial(iradon, theirs, degrees))
    pairs = {
        "radon": (projecting, partial(scan.project_contrast, image)),
        "iradon": (
            reconstructing,
            partial(scan.reconstruct_contrast, scan.project_contrast(image)),
        ),
    }
    rows = []
    for name, (slow, own) in pairs.items():
        fast = median_seconds(own, 9)
        rows.append([name, f"{1000 * slow:.0f}", f"{1000 * fast:.1f}", f"{slow / fast:.0f}"])
    print_table(["Step", "scikit-image, ms", "Ours, ms", "Times as fast"], rows)

    size, rng = 396 / 512, np.random.default_rng(0)
    scan = Acquisition((512, 512), size, workers=2)
    sinogram = scan.project(abdomen(size))
    noisy = scan.reconstruct(scan.measure(sinogram, rng=rng))
    told: dict[str, Any] = {"pixel_size": size, "workers": 2}
    steps: dict[str, Callable[[], object]] = {
        "Noise maps at every pixel": lambda: scan.noise(sinogram).local(),
        "Dose reduction": partial(reduce_dose, noisy, 0.25, rng=rng, **told),
        "ct-shrinkage, from the image": partial(restore, noisy, "ct-shrinkage", noise="ct", **told),
    }
    print()
    print_table(
        ["A 512² slice", "ms"],
        ([name, f"{1000 * median_seconds(step, 3):.0f}"] for name, step in steps.items()),
    )
