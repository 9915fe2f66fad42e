"""Solving a stack under any noise: small images in batches, and large ones in tiles."""

from dataclasses import replace
from functools import partial

import numpy as np

from iqa.checks import Floats
from iqa.progress import Advance
from restoration.inverse.bregman.observation import Observation, linearised
from restoration.inverse.bregman.problem import Plan
from restoration.inverse.bregman.rounds import BregmanResult, solve
from restoration.inverse.bregman.tiles import Tile, tiles
from restoration.kernels.threads import sharing
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.gaussian import UNIT_WHITE, GaussianNoise, StationaryNoise
from restoration.noise.varying import VaryingNoise
from restoration.vst.base import require_possible
from restoration.vst.choice import is_silent

_BATCH_PIXELS = 2**16


class Job:
    """A stack to restore. If `blind`, its noise is estimated from each image."""

    def __init__(self, plan: Plan, stack: Floats, noise: Noise, *, blind: bool) -> None:
        if blind:
            noise = UNIT_WHITE
        elif isinstance(noise, SignalDependentNoise):
            require_possible(stack, noise)
            noise = GaussianNoise(sigma=0) if is_silent(noise) else noise
        reach = max(plan.blur.psf().shape) if plan.blur else 0
        self._tiles = tiles(stack.shape[1:], reach, periodic=plan.periodic)
        self._plan = replace(plan, periodic=False) if self._tiles else plan
        self._stack, self._noise, self._blind = stack, noise, blind
        size = 1 if blind else max(_BATCH_PIXELS // stack[0].size, 1)
        self._batches = [stack[start : start + size] for start in range(0, len(stack), size)]
        self.steps = len(self._batches) * max(len(self._tiles), 1) * plan.rounds

    def run(self, workers: int, advance: Advance) -> list[BregmanResult]:
        silent = isinstance(self._noise, StationaryNoise) and self._noise.std == 0
        if self._plan.blur is None and (self._plan.strength == 0 or silent):
            return [BregmanResult(image.copy(), 0, True, (), 0.0) for image in self._stack]
        with sharing(workers) as share:
            if not self._tiles:
                workers = workers if len(self._batches) == 1 else 1
                whole = partial(self._solved, tile=None, workers=workers, advance=advance)
                each = map if len(self._batches) == 1 else share
                return [result for batch in each(whole, self._batches) for result in batch]
            results = []
            for batch in self._batches:
                image, reports = np.zeros(batch.shape[1:]), []
                parts = share(partial(self._solved, batch, workers=1, advance=advance), self._tiles)
                for tile, (part,) in zip(self._tiles, parts, strict=True):
                    tile.add(part.image, image)
                    reports.append(replace(part, image=image))
                results.append(max(reports, key=lambda each: (not each.converged, each.iterations)))
            return results

    def _solved(
        self, batch: Floats, tile: Tile | None, *, workers: int, advance: Advance
    ) -> list[BregmanResult]:
        noise, noisy = self._noise, tile.cut(batch) if tile else batch
        run = partial(solve, self._plan, workers=workers, advance=advance)
        if isinstance(noise, SignalDependentNoise):
            results, _ = run(
                linearised(noisy, noise, None), lambda near: linearised(noisy, noise, near)
            )
            return [replace(each, image=each.image.clip(*noise.domain)) for each in results]
        if isinstance(noise, VaryingNoise):
            stds = noise.std_map(batch.shape)
            seen = Observation(noisy, tile.cut(stds) if tile else stds, noise.stationary())
            return run(seen, None)[0]
        if self._blind and np.ptp(noisy):  # a constant stays as it is under any noise
            from restoration.inverse.bregman.spectrum import SpectrumEstimate  # it brings numba

            estimate = SpectrumEstimate(noisy)
            (result,), seen = run(estimate.observed(None), estimate.observed)
            return [replace(result, estimated_noise=seen.texture.replace(sigma=seen.stds.item()))]
        assert isinstance(noise, StationaryNoise)
        stds = np.full((len(batch), 1, 1), noise.std)
        return run(Observation(noisy, stds, noise.standardised()), None)[0]
