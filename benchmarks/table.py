"""The table of docs/validation.md: our figures beside the published ones."""

import math
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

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
    """Why it falls short, where it is known to. A shortfall without a cause fails the run."""

    @property
    def met(self) -> bool:
        return -self.below <= self.ours - self.published <= self.above

    def line(self) -> str:
        numbers = [
            f"{self.published:{self.digits}}",
            f"{self.ours:{self.digits}}",
            f"{self.ours - self.published:+{self.digits}}",
            self._allowed(),
        ]
        note = self.note if self.met else f"**Short.** {self.cause or 'The cause is not known.'}"
        cells = [self.source, self.figure, *(re.sub(r"(?<!e)-", "−", n) for n in numbers), note]
        return f"| {' | '.join(cells)} |\n"

    def _allowed(self) -> str:
        if self.below == self.above:
            return "" if math.isinf(self.below) else f"±{self.below:.2g}"
        if math.isinf(self.above):
            return f"≥ {0 - self.below:.2g}"
        if math.isinf(self.below):
            return f"≤ {self.above:.2g}"
        return f"{0 - self.below:.2g} to {self.above:.2g}"


def with_rows(page: str, title: str, rows: Sequence[Row]) -> str:
    """The page with one subject's rows replaced. Subjects stand in the order of their titles."""
    before, _, rest = page.partition(_HEADER)
    table = re.match(r"(?:\|.*\n)*", rest)[0]
    blocks = dict(re.findall(r"(?m)^\| \*\*(.+)\*\* \|.*\n((?:\| (?!\*\*).*\n)*)", table))
    blocks[title] = "".join(row.line() for row in rows)
    body = "".join(f"| **{one}** |{' |' * 6}\n{blocks[one]}" for one in sorted(blocks))
    return before + _HEADER + body + rest[len(table) :]
