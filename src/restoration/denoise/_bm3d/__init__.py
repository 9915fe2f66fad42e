"""Block matching and 3-D filtering (Dabov, Foi, Katkovnik and Egiazarian, 2007).

Similar 8×8 blocks are stacked into groups. Each group is transformed, shrunk and transformed
back, and the overlapping blocks are averaged. A first stage shrinks by a hard threshold. Its
result, the *pilot*, guides the matching and the Wiener shrinkage of a second stage.

In reading order: `profiles` holds the settings, and `driver` runs the stages over tiles. In each
tile, `matching` finds the groups, and `filtering` takes them through `transforms`, `rows`,
`shrinkage` and `aggregation`. `correlation` serves both where the noise is not white. Below the
driver, images are float32, in the units where the noise has variance 1. For speckle,
`despeckling` takes the driver's place, and `speckle` that of `shrinkage`.

numba's cache does not notice an edit to a helper in another file than the kernel that calls it.
After such an edit, delete ``__pycache__/*.nb?`` here.
"""

from restoration.denoise._bm3d.driver import bm3d

__all__ = ["bm3d"]
