"""Methods that may be left to find the noise themselves."""

from typing import Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats
from iqa.errors import InputError, at_key, warn
from restoration.ct.noise import CTNoise
from restoration.estimation.fit import Model
from restoration.method import Method
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.possible import warn_of_impossible


class Informed(Method):
    """A method that is told the noise, unless it is blind."""

    blind: Literal[False, True, Model] = False
    """Estimate the noise from each image alone: `true`, or the kind of noise to fit."""

    def describe_choices(self) -> str:
        """What `describe_under` would add from the settings alone, where the noise is not known."""
        return ""


def blind_model(method: Method) -> Model | None:
    """What a method fits to each image, if it is blind."""
    if not isinstance(method, Informed) or method.blind is False:
        return None
    return _fitted_for(method) if method.blind is True else method.blind


def noise_for(method: Method | None, image: ArrayLike, *, colour: bool = False) -> Noise:
    """The noise to tell a method where none is given: of the kind that it presumes, if any."""
    from restoration.estimation.choice import estimate_noise  # it brings numba

    if method and method.presumed_noise == CTNoise.kind:
        return CTNoise()  # which is measured in each slice
    return estimate_noise(image, _fitted_for(method), colour=colour)


def _fitted_for(method: Method | None) -> Model:
    presumed = method and method.presumed_noise
    return cast(Model, presumed) if presumed in get_args(Model) else "auto"


def require_pairing(method: Method, noise: Noise) -> None:
    if blind_model(method) is None:
        method.require(noise)


def described(method: Method, noise: Noise) -> str:
    if (model := blind_model(method)) is None:
        return method.describe_under(noise)
    fitted = "a noise model chosen for and" if model == "auto" else f"{model} noise"
    assert isinstance(method, Informed)
    choices = method.describe_choices()
    return f"{method.describe()}, with {fitted} fitted to each image alone{choices}"


def applied(
    method: Method, stack: Floats, noise: Noise, *, colour: bool = False, workers: int = 1
) -> Floats:
    """Restore a stack, or one colour image. A blind method never sees `noise`."""
    apply = method.apply_colour if colour else method.apply
    if (model := blind_model(method)) is None:
        if isinstance(noise, CTNoise) and colour:
            raise InputError("ct noise is for slices in HU, not colour images. Choose another.")
        if isinstance(noise, CTNoise) and method.uses_noise and not method.knows_ct:
            each = (apply(one, noise.as_varying(one[0]), workers=workers) for one in stack[:, None])
            return np.concatenate(list(each))
        restored = apply(stack, noise, workers=workers)
        if isinstance(noise, SignalDependentNoise) and method.uses_noise:
            warn_of_impossible(stack, noise)
        return restored

    from restoration.estimation.choice import fit_noise  # it brings numba

    def alone(image: Floats) -> Floats:
        if not np.ptp(image):  # as where no photon arrived
            return image
        with at_key("blind"):
            fitted = fit_noise(image, model).noise
        if model == "auto" and isinstance(noise, CorrelatedNoise) and fitted.kind != noise.kind:
            warn(
                f"The blind method '{method.label}' took the correlated noise of some images for "
                "white, and may have left most of it. Telling them apart takes about 48×48 pixels."
            )
        return apply(image, fitted, workers=workers)

    return alone(stack) if colour else np.concatenate([alone(image) for image in stack[:, None]])
