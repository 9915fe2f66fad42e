"""The table of docs/validation.md: our figures beside the published ones."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
_HEADER = (
    "| Source | Figure | Published | Ours | Difference | Allowed | Note |\n"
    "| --- | --- | --: | --: | --: | --: | --- |\n"
)


@dataclass(frozen=True)
class Row:
    """A published or exact value, ours, and how far ours may lie `below` and `above` it."""

    source: str
    figure: str
    published: float
    ours: float
    _: KW_ONLY
    below: float = math.inf
    above: float = math.inf
    digits: str = ".2f"
    note: str = ""
    cause: str = ""
    """Why it is not met, where that is known. A miss without a cause fails the run."""

    @property
    def slack(self) -> float:
        """How far inside its allowance it lies. A figure that we do not give is outside any."""
        difference = self.ours - self.published
        slack = min(difference + self.below, self.above - difference)
        return -math.inf if math.isnan(slack) else slack

    @property
    def met(self) -> bool:
        return self.slack >= 0

    def line(self) -> str:
        coarse = ".2g" if self.digits.endswith("g") else self.digits
        numbers = [
            f"{self.published:z{self.digits}}",
            f"{self.ours:z{self.digits}}".replace("nan", "none"),
            f"{self.ours - self.published:+z{coarse}}".replace("+nan", ""),
            self._allowed(),
        ]
        verdict = "" if self.met else f"**Not met.** {self.cause or 'The cause is not known.'}"
        note = f"{verdict} {self.note}".strip()
        cells = [self.source, self.figure, *(re.sub(r"(?<!e)-", "−", n) for n in numbers), note]
        return f"| {' | '.join(cells)} |\n"

    def _allowed(self) -> str:
        if self.below == self.above:
            return {math.inf: "", 0: "0"}.get(self.below, f"±{self.below:.2g}")
        if math.isinf(self.above):
            return f"≥ {0 - self.below:.2g}"
        if math.isinf(self.below):
            return f"≤ {self.above:.2g}"
        return f"{0 - self.below:.2g} to {self.above:.2g}"


def within(allowance: float) -> dict[str, float]:
    """The options of a row that may differ by this much either way."""
    return {"below": allowance, "above": allowance}


def worst(
    source: str, figure: str, cases: Iterable[tuple[str, float, float]], **options: Any
) -> Row:
    """One row for many cases, each a label, the published value and ours: that with least slack."""
    rows = [Row(source, label, theirs, ours, **options) for label, theirs, ours in cases]
    row, outside = min(rows, key=lambda one: one.slack), sum(not one.met for one in rows)
    if len(rows) == 1:
        return replace(row, figure=f"{figure}, {row.figure}")
    count = f"Worst of {len(rows)}" + (f", with {outside} outside" if outside else "")
    note = f"{count}: {row.figure}." if row.figure else f"{count}."
    return replace(row, figure=figure, note=f"{note} {row.note}".strip())


def pairs(published: ArrayLike, ours: ArrayLike, label: str = "") -> list[tuple[str, float, float]]:
    """The entries of two arrays, as cases for `worst`."""
    both = (np.ravel(np.asarray(one, float)) for one in (published, ours))
    return [(label, *pair) for pair in zip(*both, strict=True)]


def with_rows(page: str, title: str, rows: Sequence[Row]) -> str:
    """The page with one subject's rows replaced. Subjects stand in the order of their titles."""
    before, _, rest = page.partition(_HEADER)
    table = re.match(r"(?:\|.*\n)*", rest)[0]
    blocks = dict(re.findall(r"(?m)^\| \*\*(.+)\*\* \|.*\n((?:\| (?!\*\*).*\n)*)", table))
    blocks[title] = "".join(row.line() for row in rows)
    body = "".join(f"| **{one}** |{' |' * 6}\n{blocks[one]}" for one in sorted(blocks))
    return before + _HEADER + body + rest[len(table) :]
