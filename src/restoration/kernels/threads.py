"""Sharing work among threads, in an order that does not depend on their number."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from iqa.checks import Floats, Shape

Share: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""Like `map`, which is the one that shares with nobody."""

_MAX_PIXELS_PER_THREAD = 1024 * 1024


@contextmanager
def sharing(workers: int) -> Iterator[Share]:
    if workers == 1:
        yield map
    else:
        with ThreadPoolExecutor(workers) as pool:
            yield pool.map


def map_images(restore: Callable[[Floats, int], Floats], images: Floats, workers: int) -> Floats:
    """Stack ``restore(image, workers)``. Threads take whole images if there are enough."""
    outer, inner = (1, workers) if len(images) < workers else (workers, 1)
    with sharing(outer) as share:
        return np.stack(list(share(lambda image: restore(image, inner), images)))


def for_each_image(restore: Callable[[int, Share], None], shape: Shape, workers: int) -> None:
    """Call ``restore(index, map_tiles)`` over a stack, sharing out its images or their tiles."""
    n_images, (rows, cols) = shape[0], shape[-2:]
    # Sharing out whole images wastes the least time, but each thread then holds its own copies.
    by_image = n_images >= workers and rows * cols <= _MAX_PIXELS_PER_THREAD
    waiting = iter(range(n_images))

    def take_images(_: int) -> None:
        # A task for each image would wake the calling thread each time, to compete for the GIL.
        for index in waiting:
            restore(index, map)

    with sharing(workers) as share:
        if by_image:
            list(share(take_images, range(workers)))
        else:
            for index in range(n_images):
                restore(index, share)
