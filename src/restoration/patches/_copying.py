"""The loop of nearest-neighbour inpainting."""

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Flags, Floats, Integers
from restoration.kernels import selection, simd
from restoration.kernels.selection import LANES

WINDOW = LANES - 1
"""The side of the square that is searched: a row of it is one vector."""

BARRED = 1e30
"""The handicap of a pixel that may not be copied."""


@simd.kernel
def copy_pixels(
    canvas: NDArray[np.float32],
    settled: Flags,
    handicaps: NDArray[np.float32],
    factors: NDArray[np.float32],
    uses: NDArray[np.float32],
    tasks: Integers,
    draws: Floats,
    patch_steps: Integers,
    neighbours: int,
) -> Integers:
    """Fill pixels in turn, each from one of its nearest patches, and return where each came from.

    Places are flat indices into a channel of `canvas`, ``(channels, rows, cols)``, whose margins
    hold any window and patch. A task is a pixel, the centre of its window and the layer of
    `handicaps` to use, which leaves a candidate there. `draws` are uniform on [0, 1).

    A candidate's distance is multiplied by its entry in `factors`, and by one more than its `uses`
    so far, which keeps a few pixels from being copied all over a hole.
    """
    n_channels, rows, stride = canvas.shape
    flat, plane = canvas.reshape(-1), rows * stride
    keys = simd.aligned_empty((WINDOW * LANES,), np.int32)
    scratch = simd.aligned_empty((selection.SCRATCH_SIZE,), np.int32)
    steps = np.empty(n_channels * patch_steps.size, np.intp)
    wanted = np.empty(steps.size, np.float32)
    sources = np.empty(len(tasks), np.intp)
    in_window = simd.lane_numbers(LANES) < WINDOW
    for task in range(len(tasks)):
        target, centre, layer = tasks[task, 0], tasks[task, 1], tasks[task, 2]
        count = 0
        for step in patch_steps:
            if settled[target + step]:
                for channel in range(n_channels):
                    steps[count] = channel * plane + step
                    wanted[count] = flat[target + steps[count]]
                    count += 1
        corner = centre - WINDOW // 2 * (stride + 1)
        for row in range(WINDOW):
            at = corner + row * stride
            distance = simd.splat(0.0, LANES)
            for index in range(count):
                difference = simd.load(canvas, at + steps[index], LANES) - wanted[index]
                distance = simd.multiply_add(difference, difference, distance)
            distance = distance * simd.load(factors, at, LANES) * (1 + simd.load(uses, at, LANES))
            handicap = simd.load(handicaps, layer * plane + at, LANES)
            distance += simd.where(in_window, handicap, BARRED)
            simd.store(keys, row * LANES, selection.make_keys(distance, row * LANES))
        nearest, n_found = selection.smallest(keys, neighbours, BARRED / 2, scratch)
        simd.store(scratch, 0, nearest)
        chosen = scratch[int(draws[task] * n_found)]
        sources[task] = corner + chosen // LANES * stride + chosen % LANES
        for channel in range(n_channels):
            flat[channel * plane + target] = flat[channel * plane + sources[task]]
        settled[target] = True
        uses[sources[task]] += 1
    return sources
