"""Vector-ProbShrink as a method. Its prior is in `priors.significance` and `priors.tree`."""

from typing import Annotated

import numpy as np
from pydantic import Field

from iqa.quantities import Number, Whole
from restoration.denoise.multiscale import AnyTransform, MultiscaleDenoiser, Subbands
from restoration.transforms.base import Frame, Reals
from restoration.transforms.dual_tree import DualTree

_WINDOW = 3
_PERSISTENCE = 0.5


class VectorProbShrink(MultiscaleDenoiser):
    """Scales each coefficient by the probability that its 3×3 window holds signal (Goossens, 2010).

    Signal is whatever stands out of the noise's own covariance, so correlated noise needs no
    tuning. A hidden Markov tree makes signal more likely where the coarser scales have some.
    """

    kind = "vector-probshrink"

    transform: AnyTransform = DualTree()
    """The multiresolution transform."""
    threshold: Annotated[Number, Field(ge=0.1, le=10)] = 1.1
    """The root mean square, in units of the noise, above which a clean window counts as signal."""
    tree: bool = True
    """Link the scales by a hidden Markov tree. Without it, each band is on its own."""
    iterations: Annotated[Whole, Field(ge=0, le=50)] = 0
    """Passes of Baum-Welch that fit the tree to each image. They usually lower the PSNR."""

    def estimate(self, noisy: Subbands) -> list[Reals]:
        # numba takes a while to import
        from restoration.priors.significance import Significance
        from restoration.priors.tree import HiddenMarkovTree

        def restore(line: list[int]) -> list[Reals]:
            levels = [
                Significance.of_band(
                    noisy.values[band], noisy.noise_covariance(band, window=_WINDOW), self.threshold
                )
                for band in line
            ]
            ratios = [level.ratios for level in levels]
            tree = HiddenMarkovTree.with_shares(
                [noisy.frame.bands[band].shape for band in line],
                np.stack([level.shares for level in levels], axis=1),
                persistence=_PERSISTENCE if self.tree else 0,
            )
            if self.tree and self.iterations:
                tree = tree.fit(ratios, iterations=self.iterations)
            gains = tree.posterior_from_above(ratios)
            return [noisy.values[band] * gain for band, gain in zip(line, gains, strict=True)]

        clean, lines = list(noisy.values), _lines_of_descent(noisy.frame)
        for line, estimates in zip(lines, noisy.share(restore, lines), strict=True):
            for band, values in zip(line, estimates, strict=True):
                clean[band] = values
        return clean

    def describe_algorithm(self) -> str:
        training = f" trained in {self.iterations} passes" * (self.iterations > 0)
        tree = f"a hidden Markov tree{training}" if self.tree else "no tree"
        return (
            f"Vector-ProbShrink (Goossens, 2010; threshold {self.threshold:g}, {tree}) in "
            f"{self.transform.describe()}"
        )


def _lines_of_descent(frame: Frame) -> list[list[int]]:
    """Each band that has no child, followed by its ancestors."""
    parents = {band.parent for band in frame.bands}
    lines = [[i] for i, band in enumerate(frame.bands) if not band.is_lowpass and i not in parents]
    for line in lines:
        while (parent := frame.bands[line[-1]].parent) is not None:
            line.append(parent)
    return lines
