"""Results that grow block by block, and that start from what an earlier run stored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from studies.running.store import Store

Arrays = dict[str, NDArray[Any]]


class Sum:
    """A lesson's digests, or sums of errors, added up in the order of the blocks.

    With a `block_size` of 0, only the final total is stored.
    """

    def __init__(self, store: Store, key: str, cases: int, block_size: int) -> None:
        self.store, self.key, self.block_size = store, key, block_size
        # A short last block serves this number of cases only, so that total is kept apart.
        self.final_key = f"{key}-{cases}"
        running: tuple[int, Any] = store.get(key) or (0, None)
        self.keeps_running = running[0] <= cases
        start: tuple[int, Any] = running if self.keeps_running else (0, None)
        start = store.get(self.final_key) or start
        self.done: int = start[0]
        self.total: Any = start[1]
        self.cases = cases

    def add(self, block: range, digest: Any) -> None:
        self.done, self.total = block.stop, digest if self.total is None else self.total + digest
        if self.keeps_running and len(block) == self.block_size:
            self.store.put(self.key, (self.done, self.total))
        elif self.done == self.cases:
            self.store.put(self.final_key, (self.done, self.total))


class Columns:
    """Arrays whose last axis runs over the test cases."""

    def __init__(self, store: Store, key: str, cases: int, block_size: int) -> None:
        self.store, self.key, self.cases = store, key, cases
        found: tuple[int, Arrays] = store.get(key) or (0, {})
        self.stored, arrays = found
        # In a block of another length, a product may round otherwise.
        whole_blocks = min(self.stored, cases) // block_size * block_size
        self.done = cases if self.stored == cases else whole_blocks
        self.arrays: Arrays = {}
        self._fill(range(self.done), {name: one[..., : self.done] for name, one in arrays.items()})

    def add(self, block: range, parts: Arrays) -> None:
        self._fill(block, parts)
        self.done = block.stop
        if self.done > self.stored:
            so_far = {name: array[..., : self.done] for name, array in self.arrays.items()}
            self.store.put(self.key, (self.done, so_far))

    def _fill(self, cases: range, parts: Arrays) -> None:
        for name, part in parts.items():
            if name not in self.arrays:
                self.arrays[name] = np.empty((*part.shape[:-1], self.cases), part.dtype)
            self.arrays[name][..., cases.start : cases.stop] = part
