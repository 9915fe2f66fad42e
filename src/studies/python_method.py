"""The user's own function as a method."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field

from iqa.checks import Floats, as_finite
from iqa.errors import InputError, at_key, blaming
from restoration import restoring
from restoration.blind import Informed
from restoration.denoise.base import Denoiser
from restoration.method import Method
from restoration.noise.base import Noise
from restoration.noise.gaussian import StationaryNoise
from studies import user_code


class PythonMethod(Informed):
    """Your own function: one image in, one image of the same shape and units out.

    It gets a float64 array, and the noise model if it has a parameter `noise`; `noise.std` is
    the standard deviation of Gaussian noise at the study's dose. A study with this method runs
    your code.
    """

    kind = "python"
    thread_safe = False

    function: user_code.Reference
    """Where it is: "file.py:name" or "package.module:name". From Python, the function itself."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Further keyword arguments for it."""
    stabilise: bool = False
    """It expects Gaussian noise: stabilise any other noise for it, and invert that exactly."""

    def anchored(self, folder: Path) -> Self:
        """This method with its file found from a folder, and checked to be callable."""
        method = self.replace(function=user_code.anchored(self.function, folder))
        with at_key("function"):
            function = user_code.load(method.function)
        if signature := _signature(function):
            try:
                signature.bind(None, **self._keywords(function, None))
            except TypeError as error:
                raise InputError(
                    f"cannot be called with an image and the given options: {error}. Set options, "
                    "or give its other parameters defaults.",
                    key=("function",),
                ) from None
        return method

    def require(self, noise: Noise) -> None:
        if self.stabilise:
            self._as_denoiser().require(noise)

    def apply(self, stack: Floats, noise: Noise, *, threads: int = 1) -> Floats:
        if self.stabilise:
            return self._as_denoiser().apply(stack, noise)
        function, name = user_code.load(self.function), user_code.short_name(self.function)
        keywords = self._keywords(function, noise)
        restored = np.empty_like(stack)
        for index, image in enumerate(stack):
            with blaming(f"{name}()"):
                # A copy: the function may write to it, and other methods need the same case.
                result = function(image.copy(), **keywords)
            if result is None:
                raise InputError(f"{name}() returned nothing. End it with `return image`.")
            result = as_finite(result, name=f"what {name}() returned")
            if result.shape != image.shape:
                raise InputError(
                    f"{name}() returned shape {result.shape} for an image of shape {image.shape}. "
                    "Return the shape that was given."
                )
            restored[index] = result
        return restored

    def _keywords(self, function: Callable[..., Any], noise: Noise | None) -> dict[str, Any]:
        signature = _signature(function)
        wants_noise = signature is not None and "noise" in list(signature.parameters)[1:]
        return ({"noise": noise} if wants_noise else {}) | self.options

    def describe(self) -> str:
        options = ", ".join(f"{key} = {value}" for key, value in self.options.items())
        return f"the Python function {user_code.short_name(self.function)}({options})"

    def describe_under(self, noise: Noise) -> str:
        return self._as_denoiser().describe_under(noise) if self.stabilise else self.describe()

    def _as_denoiser(self) -> Denoiser:
        return _GaussianOnly(method=self.replace(stabilise=False))


class _GaussianOnly(Denoiser):
    """Any method, given only the noise that a denoiser expects."""

    method: Method

    def denoise(self, stack: Floats, noise: StationaryNoise, *, threads: int = 1) -> Floats:
        return self.method.apply(stack, noise, threads=threads)

    def describe_algorithm(self) -> str:
        return self.method.describe()


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except ValueError:  # some compiled functions have none
        return None


METHODS = restoring.METHODS.extended(PythonMethod)
