"""Components that are scikit-learn estimators as well."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, clone

from iqa.checks import Floats, Shape, as_real, require_finite
from iqa.components import Component
from iqa.errors import InputError
from iqa.geometry import spell


class Estimator(Component, BaseEstimator):  # type: ignore[misc]
    """Its settings change only through `set_params`. What it learns ends in an underscore."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        params = {key: getattr(self, key) for key in type(self).model_fields}
        for key, value in list(params.items()):
            if deep and isinstance(value, BaseEstimator):
                params |= {f"{key}__{inner}": item for inner, item in value.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        changes = {key: value for key, value in params.items() if "__" not in key}
        for path in params.keys() - changes.keys():
            key, _, inner = path.partition("__")
            owner = clone(changes.get(key) or getattr(self, key))
            changes[key] = owner.set_params(**{inner: params[path]})
        self.__setstate__(self.replace(**changes).__getstate__())
        return self

    def __sklearn_clone__(self) -> Self:
        return self.replace()

    def __eq__(self, other: object) -> bool:
        """By settings alone: what was learnt is arrays, which do not compare."""
        return type(other) is type(self) and self.get_params(False) == other.get_params(False)

    def __hash__(self) -> int:
        return hash(self.kind)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in type(self).model_fields:
            raise AttributeError(f"settings are frozen: use set_params({name}=...) or replace.")
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        object.__delattr__(self, name)


def as_cases(X: ArrayLike, *, shape: Shape | None = None) -> NDArray[Any]:
    """Cases along the first axis. float32 stays as it is, since a copy would cost more than use."""
    cases = as_real(X, name="X")
    if cases.ndim < 2:
        raise InputError(f"X has shape {cases.shape}. Give a stack of cases, (n, rows, cols).")
    if shape is not None and cases.shape[1:] != shape:
        raise InputError(
            f"X has shape {cases.shape}, but training was on cases of {spell(shape)}. Give a stack "
            "of cases of that size."
        )
    return cases if cases.dtype == np.float32 else cases.astype(np.float64, copy=False)


def project(cases: NDArray[Any], templates: Floats) -> Floats:
    """The inner product of each case with each template, as ``(cases, templates)``."""
    matrix = templates.reshape(len(templates), -1).T.astype(cases.dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        outputs: Floats = (cases.reshape(len(cases), -1) @ matrix).astype(np.float64)
    if not np.isfinite(outputs).all():  # a NaN shows here, which saves a pass over the pixels
        require_finite(cases, name="X")
        raise InputError("X holds values so large that their sums overflow. Scale them down.")
    return outputs
