"""Small helpers for sentences."""

from collections.abc import Collection, Iterable, Mapping

from iqa.components import Entry
from studies.definition.sweep import Cell
from studies.results.manifest import AnatomyRecord, Pool


def listed(items: Iterable[str], *, comma: str = ",") -> str:
    """``a, b and c``. With a semicolon for `comma`, that also stands before the ``and``."""
    *others, last = items
    before_last = " and " if comma == "," else f"{comma} and "
    return f"{f'{comma} '.join(others)}{before_last}{last}" if others else last


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def signed(value: float, digits: int = 3) -> str:
    """With its sign, and with more digits where rounding would hide which side of zero it is."""
    while value and digits < 6 and round(value, digits) == 0:
        digits += 1
    return f"{value:+.{digits}f}".replace("-", "−")


def spell_value(value: Cell) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def spell_place(place: Mapping[str, Cell], *, bare: Collection[str] = ("scan", "method")) -> str:
    """``bm3d, noise.dose 0.5``: names need no key where it is plain what they are."""
    return ", ".join(
        f"{key} " * (key not in bare) + spell_value(value) for key, value in place.items()
    )


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def anatomy_sentence(anatomy: AnatomyRecord) -> str:
    def extent(pool: Pool) -> str:
        return (
            f"{counted(pool.patients, 'patient')}, {counted(pool.images, 'image')}, "
            f"{pool.distinct_patches:,.1f} times the area of a patch"
        )

    apart = {
        "patient": "different patients, a file that names none counting as one",
        "region": "disjoint regions of one patient's anatomy",
        "image": "different images of one patient",
    }[anatomy.split_by]
    return (
        f"Training and test backgrounds came from {apart} (training: {extent(anatomy.train)}; "
        f"testing: {extent(anatomy.test)})."
    )


def displays_sentence(displays: Iterable[Entry]) -> str:
    shown = [f"{display.describe()} (“{display.label}”)" for display in displays]
    if not shown:
        return ""
    return (
        f"They were shown on {listed(shown, comma=';')}, and seen by a model of the eye (Barten, "
        "1999) whose internal noise was the same for all displays."
    )
