"""Finding the stabilising transform for a noise model."""

from functools import lru_cache
from typing import Literal, TypeAlias, get_args

from iqa.errors import InputError, suggest
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.family import NOISES
from restoration.noise.photon import PhotonNoise
from restoration.vst.base import Stabiliser
from restoration.vst.general import GeneralStabiliser
from restoration.vst.roots import Anscombe, FreemanTukey
from restoration.vst.survey import survey

StabiliserName: TypeAlias = Literal["auto", "anscombe", "freeman-tukey", "general"]

_MOST_READ_NOISE = 1e4  # in counts; its square would round a root's argument


def stabiliser_for(noise: Noise | str, kind: StabiliserName = "auto") -> Stabiliser:
    """The transform that gives signal-dependent noise a variance of about 1, with its inverses.

    Parameters
    ----------
    noise : Noise or str
        As an object, or as on the command line: ``"poisson:gain=2"``.
    kind : {"auto", "anscombe", "freeman-tukey", "general"}
        "auto" is Anscombe's for unclipped photon noise, and else the general one.

    Returns
    -------
    Stabiliser
        Denoise its ``forward(noisy)`` for white noise of σ = 1, then call ``inverse(denoised)``.

    References
    ----------
    .. [1] M. Mäkitalo, Exact Unbiased Inverse of the Anscombe Transformation and its
       Poisson-Gaussian Generalization, Tampere University of Technology, 2013.

    Examples
    --------
    One count a pixel has a stabilised mean of 2.1869, which only the exact inverse takes back:

    >>> anscombe = stabiliser_for("poisson")
    >>> [round(float(anscombe.inverse(2.1869, kind)), 2) for kind in ("exact", "algebraic")]
    [1.0, 0.82]
    """
    model = NOISES.build(noise)
    if kind not in get_args(StabiliserName):
        remedy = suggest(kind, get_args(StabiliserName), plural="transforms")
        raise InputError(f"there is no transform {kind!r}. {remedy}", key=("stabiliser",))
    if not isinstance(model, SignalDependentNoise) or is_silent(model):
        raise InputError(
            f"this {model.kind} noise does not depend on the signal, so there is nothing to "
            "stabilise. Give a model such as poisson, or denoise the image as it is."
        )
    return _built(model, kind)


def is_silent(noise: SignalDependentNoise) -> bool:
    """Whether the settings leave no noise at any level."""
    if isinstance(noise, PhotonNoise) and not noise.clip:
        return noise.gain == noise.sigma == 0
    found = survey(noise)
    return len(found.levels) < 2 or not found.variances.any()


@lru_cache(maxsize=16)
def _built(noise: SignalDependentNoise, kind: StabiliserName) -> Stabiliser:
    counted = isinstance(noise, PhotonNoise) and noise.sigma < _MOST_READ_NOISE * noise.quantum
    if kind == "auto":
        kind = "anscombe" if counted and not getattr(noise, "clip", None) else "general"
    if kind == "general":
        return GeneralStabiliser(noise)
    if not counted:
        raise InputError(
            f'"{kind}" is for photon counts, which this {noise.kind} noise does not have. '
            'Use "auto" or "general".',
            key=("stabiliser",),
        )
    return Anscombe(noise) if kind == "anscombe" else FreemanTukey(noise)
