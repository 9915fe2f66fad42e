"""The side of a patch or of a search window, which has a centre."""

from pydantic import AfterValidator

from iqa.errors import InputError


def _require_odd(side: int) -> int:
    if side % 2 == 0:
        raise InputError(f"must be odd, to have a centre. Give {side - 1} or {side + 1}.")
    return side


ODD = AfterValidator(_require_odd)
