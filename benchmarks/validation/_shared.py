"""What several subjects use."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from benchmarks.common import load_image, psnr
from restoration import restore
from restoration.noise.family import NOISES
from studies import Run, Study, run_study

FOI, ANGELINO = "Foi (2007)", "Angelino (2011)"
GOOSSENS, MAKITALO = "Goossens (2010)", "Mäkitalo (2013)"
EXACT, TARGET, SEPARATE = "Closed form", "Our target", "Separate calculation"

STRONGLY_CORRELATED = {
    "blurred noise": "correlated:sigma=25,width=1.5",
    "streaks": "correlated:sigma=25,width=[3,0.5]",
}


def white(sigma: float) -> str:
    return f"gaussian:sigma={sigma}"


def title_of(image: str) -> str:
    return re.sub(r"_?(256|512).*", "", image).capitalize()


@cache
def denoised(image: str, method: str, noise: str = white(25)) -> float:
    """A method's PSNR on a test image, with one draw of the noise, which it is told."""
    clean = load_image(image)
    noisy = NOISES.build(noise).sample(clean, rng=np.random.default_rng(0))
    return psnr(clean, restore(noisy, method, noise=noise, colour=clean.ndim == 3))


def run(**settings: Any) -> Run:
    return run_study(Study(**settings), progress=False)


def cases_of(test: Callable[..., None]) -> list[Any]:
    """The parameters of a test, so that reference values are written down once."""
    (mark,) = (mark for mark in test.pytestmark if mark.name == "parametrize")
    return mark.args[1]
