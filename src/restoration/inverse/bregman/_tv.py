"""The loop of `FusedTV`."""

import numpy as np

from restoration.kernels.simd import inlined, kernel
from restoration.transforms.base import Reals


@kernel
def iterate(
    data: Reals, weight: np.float32, step: np.float32, iterations: int, state: Reals
) -> None:
    """Advance one image's `state`: itself, its extrapolation, and the duals down and right.

    The duals have a first row and column of zeros, and the extrapolation repeats its last column.
    """
    rows, cols = data.shape
    image, ahead, down, right = state[0], state[1], state[2], state[3]
    dual_step = np.float32(0.125) / step
    for _ in range(iterations):
        for row in range(rows):
            here, below = ahead[row], ahead[min(row + 1, rows - 1)]
            here[cols] = here[cols - 1]
            downs, rights = down[row + 1], right[row]
            _ascend(here, here[1:], below, downs, rights[1:], weight, dual_step)
            _descend(data[row], down[row], downs, rights, rights[1:], image[row], here, step)


@inlined
def _ascend(
    here: Reals,
    beside: Reals,
    below: Reals,
    downs: Reals,
    rights: Reals,
    weight: np.float32,
    step: np.float32,
) -> None:
    for col in range(rights.size):
        down = downs[col] + step * (below[col] - here[col])
        right = rights[col] + step * (beside[col] - here[col])
        share = weight / max(np.sqrt(down * down + right * right), weight)
        downs[col], rights[col] = down * share, right * share


@inlined
def _descend(
    data: Reals,
    ups: Reals,
    downs: Reals,
    lefts: Reals,
    rights: Reals,
    image: Reals,
    ahead: Reals,
    step: np.float32,
) -> None:
    share = step / (np.float32(1) + step)
    for col in range(data.size):
        divergence = downs[col] - ups[col] + rights[col] - lefts[col]
        change = share * (data[col] + divergence - image[col])
        image[col] += change
        ahead[col] = image[col] + change
