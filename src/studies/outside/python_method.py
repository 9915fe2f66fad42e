"""The user's own function as a method."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field

from iqa.checks import Floats, as_finite
from iqa.errors import InputError, at_key, blaming
from restoration.noise.base import Noise
from studies.outside import user_code
from studies.outside.own_files import anchored_options
from studies.outside.own_method import OwnMethod


class PythonMethod(OwnMethod):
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
    """Further keyword arguments for it. One that names a file is given as its whole path."""

    def anchored(self, folder: Path) -> Self:
        options, watched = anchored_options(self.options, self.inputs, folder)
        with at_key("function"):
            found = user_code.found_by_loading(self.function, folder)
            method = self.replace(function=found, options=options, watched=watched)
            with user_code.loaded(found) as function:
                method._require_callable(function)
        return method

    def _require_callable(self, function: Callable[..., Any]) -> None:
        if signature := _signature(function):
            try:
                signature.bind(None, **self._keywords(function, None))
            except TypeError as error:
                raise InputError(
                    f"cannot be called with an image and the given options: {error}. Set options, "
                    "or give its other parameters defaults."
                ) from None

    def process(self, stack: Floats, noise: Noise) -> Floats:
        name, restored = user_code.short_name(self.function), np.empty_like(stack)
        with user_code.loaded(user_code.found(self.function, Path())) as function:
            keywords = self._keywords(function, noise)
            for index, image in enumerate(stack):
                with blaming(f"{name}()"):
                    # A copy: the function may write to it, and other methods need the same case.
                    result = function(image.copy(), **keywords)
                if result is None:
                    raise InputError(f"{name}() returned nothing. End it with `return image`.")
                result = as_finite(result, name=f"what {name}() returned")
                if result.shape != image.shape:
                    raise InputError(
                        f"{name}() returned shape {result.shape} for an image of shape "
                        f"{image.shape}. Return the shape that was given."
                    )
                restored[index] = result
        return restored

    def _keywords(self, function: Callable[..., Any], noise: Noise | None) -> dict[str, Any]:
        signature = _signature(function)
        wants_noise = signature is not None and "noise" in list(signature.parameters)[1:]
        return ({"noise": noise} if wants_noise else {}) | self.options

    def describe(self) -> str:
        name = user_code.short_name(self.function)
        return f"the Python function {name}({self._spelled_options()})"


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except ValueError:  # some compiled functions have none
        return None
