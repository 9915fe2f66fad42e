"""A setting whose value is left for the study to find."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from iqa.errors import InputError
from iqa.quantities import Number, Whole
from iqa.settings import Settings
from studies.definition.sweep import AMPLITUDE


class Tuning(Settings):
    """A setting that is chosen before the study, on cases apart from its test cases."""

    key: str = AMPLITUDE
    """As in a sweep, such as "method.bm3d.strength" or "observer.cho.channels.width"."""
    values: Annotated[list[Any], Field(min_length=2, max_length=50)] | None = None
    """The candidates. The one with the highest AUC is chosen."""
    auc: Annotated[Number, Field(ge=0.55, le=0.99)] | None = None
    """In place of `values`: the AUC that the lesion's amplitude is to give."""
    method: str | None = None
    """Whose AUC counts. By default the one that is tuned; for an observer's setting, the mean of
    all; and for the amplitude, the reference."""
    observer: str | None = None
    """Whose AUC counts. By default the one that is tuned, or else the first that can see it."""
    each: (
        Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] | None
    ) = None
    """Swept keys, for each of whose values it is tuned anew. By default all, and none for the
    amplitude. The others stay at their middle value, or the reference's dose."""
    cases: Annotated[Whole, Field(ge=10, le=1_000_000)] | None = None
    """Tuning cases per class. By default, as many as there are test cases."""

    @model_validator(mode="after")
    def _require_one_aim(self) -> Self:
        if (self.values is None) == (self.auc is None):
            raise InputError("needs either values to choose from, or an auc to reach. Give one.")
        if (self.auc is None) == (self.key == AMPLITUDE):
            raise InputError(
                f'an auc is reached through "{AMPLITUDE}", and values are for the setting of a '
                "method, display or observer. Give such a key.",
                key=("key",),
            )
        return self
