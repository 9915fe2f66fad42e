"""The tables as people read them, in the terminal and on the page."""

from dataclasses import dataclass

import pandas as pd

from studies.results import Run
from studies.wording import p_value, signed


@dataclass(frozen=True)
class Table:
    title: str
    labels: dict[str, list[str]]
    figures: dict[str, list[str]]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.labels.values(), *self.figures.values(), strict=True))


def readable_tables(run: Run) -> list[Table]:
    results, comparisons = run.results, run.comparisons
    tables = [
        Table(
            "Results",
            _labels(results, [*run.swept, "observer", "method"]),
            {
                "AUC": _fixed(results["auc"], 3),
                "95 % interval": _span(
                    _fixed(results["auc_low"], 3), _fixed(results["auc_high"], 3)
                ),
                "d′": _fixed(results["dprime"], 2),
                "PSNR (dB)": _fixed(results["psnr"], 1),
                "SSIM": _fixed(results["ssim"], 3),
            },
        )
    ]
    if not comparisons.empty:
        delta, low, high = (
            list(map(signed, comparisons[f"delta{end}"])) for end in ("", "_low", "_high")
        )
        figures = {
            "a − b": delta,
            "95 % interval": _span(low, high),
            "Holm p": list(map(p_value, comparisons["p_adjusted"])),
            "a is": list(comparisons["verdict"]),
        }
        labels = _labels(comparisons, [*run.swept, "observer", "a", "b"])
        tables.append(Table("Paired differences in AUC", labels, figures))
    return tables


def _labels(table: pd.DataFrame, columns: list[str]) -> dict[str, list[str]]:
    return {
        column: [value if isinstance(value, str) else f"{value:.10g}" for value in table[column]]
        for column in columns
    }


def _fixed(values: "pd.Series[float]", digits: int) -> list[str]:
    return [f"{value:.{digits}f}".replace("-", "−").replace("inf", "∞") for value in values]


def _span(lows: list[str], highs: list[str]) -> list[str]:
    return [f"{low} to {high}" for low, high in zip(lows, highs, strict=True)]
