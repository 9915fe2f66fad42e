"""Validated, frozen tables of settings: the base of every component and of a study."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from iqa.errors import InputError, at_key, suggest
from iqa.quantities import Millimetres


class Settings(BaseModel):
    """A table of settings that is checked when it is made, and never changes."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    if not TYPE_CHECKING:  # type checkers derive a precise signature from the fields

        def __init__(self, /, **settings: Any) -> None:
            try:
                super().__init__(**settings)
            except ValidationError as error:
                raise _explain(error, type(self)) from None

    def __str__(self) -> str:
        return repr(self)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        known: dict[str, Any] = {}
        for written, value in table.items():
            key = plain_key(written)
            could_be_from_a_file = isinstance(value, str | int | float | list | dict)
            if key not in (cls.file_keys() if could_be_from_a_file else cls.model_fields):
                remedy = suggest(key, cls.file_keys(), plural="keys")
                raise InputError(f"unknown key. {remedy}", key=(written,))
            if key in known:
                raise InputError("this key is given twice. Keep one.", key=(written,))
            known[key] = value
        return known

    @classmethod
    def file_keys(cls) -> list[str]:
        """The keys that a study file may set; the others carry objects given from Python."""
        return [key for key, field in cls.model_fields.items() if not field.exclude]

    def given(self) -> dict[str, Any]:
        """The settings that were given, as opposed to left at their defaults."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some settings."""
        return type(self)(**(self.given() | changes))

    def in_pixels(self, pixel_size: float | None) -> Self:
        """A copy with every length in millimetres converted, for pixels of this size in mm."""
        converted = {}
        for key, value in self.given().items():
            with at_key(key):
                converted[key] = _in_pixels(value, pixel_size)
        return self.replace(**converted)

    def table(self) -> dict[str, Any]:
        """Every setting, defaults too, as plain data that JSON can hold."""
        return {key: plain_value(getattr(self, key)) for key in self.file_keys()}


def plain_key(written: str) -> str:
    return written.strip().lower().replace("-", "_")


def plain_value(value: Any) -> Any:
    """A setting's value as plain data."""
    if isinstance(value, Settings):
        return value.table()
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    if isinstance(value, str | PathLike):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if value is None or isinstance(value, bool | int | float):
        return value
    named = value if hasattr(value, "__qualname__") else type(value)
    return f"{named.__module__}:{named.__qualname__}" if callable(value) else str(value)


def _in_pixels(value: Any, pixel_size: float | None) -> Any:
    if isinstance(value, Millimetres | Settings):
        return value.in_pixels(pixel_size)
    if not isinstance(value, tuple):
        return value
    items = []
    for index, item in enumerate(value):
        with at_key(index):
            items.append(_in_pixels(item, pixel_size))
    return tuple(items)


def _explain(error: ValidationError, owner: type[Settings]) -> InputError:
    """Put pydantic's first complaint into the words of a study file."""
    detail = error.errors()[0]
    key = tuple(part for part in detail["loc"] if not str(part).startswith("<"))
    context, given = detail.get("ctx", {}), detail["input"]
    if isinstance(inner := context.get("error"), InputError):
        return InputError(inner.message, key=(*key, *inner.key), source=inner.source)
    bounds = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
    match detail["type"]:
        case "missing" if isinstance(key[-1], int):
            message = "this list is too short. Add the missing value."
        case "missing":
            meaning = owner.model_fields[str(key[0])].description or ""
            message = f"this key is missing. Add it. {meaning}".strip()
        case "model_type" | "dict_type":
            message = f"must be a table of keys and values, not {given!r}."
        case "tuple_type" | "list_type":
            message = f"must be a list in square brackets, not {given!r}."
        case "too_long":
            message = f"takes at most {context['max_length']} values; {len(given)} were given."
        case "too_short":
            message = f"needs at least {context['min_length']} value(s). Add what is missing."
        case _ if bound := next(iter(context.keys() & bounds.keys()), None):
            message = f"must be {bounds[bound]} {context[bound]:,.10g}, not {given!r}."
        case _:
            wish = detail["msg"].split(", unable")[0].split(", got")[0]
            message = f"{wish.replace('Input should', 'must')}, not {given!r}."
    return InputError(message, key=key)
