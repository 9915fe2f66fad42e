"""What tuning found, as a table and in words."""

from collections.abc import Sequence

import pandas as pd

from iqa.fidelity import psnr_of_error
from studies.definition.sweep import spell_point
from studies.results.manifest import Manifest, Trial, TuningRecord
from studies.results.wording import listed

_MOST_SENTENCES = 8


def tuning_table(manifest: Manifest) -> pd.DataFrame:
    """A row for each value that was tried."""
    swept = list(manifest.points[0].values)
    rows = [
        {
            "key": record.key,
            **{key: record.values.get(key) for key in swept},
            "method": ", ".join(record.methods),
            "observer": record.observer,
            "value": trial.value,
            "auc": trial.auc,
            "auc_low": trial.low,
            "auc_high": trial.high,
            "psnr": psnr_of_error(trial.mse, manifest.data_range or 1),
            "n_tune": record.n_tune,
            "chosen": trial.value == record.chosen,
            "best_psnr": trial is best_psnr(record),
            "tuning": index,
        }
        for index, record in enumerate(manifest.tunings)
        for trial in record.trials
    ]
    return pd.DataFrame(rows)


def best_psnr(record: TuningRecord) -> Trial | None:
    """Only a method's setting has one."""
    if not record.key.startswith("method."):
        return None
    return min(record.trials, key=lambda trial: trial.mse)


def tuning_details(manifest: Manifest) -> list[str]:
    if len(manifest.tunings) > _MOST_SENTENCES:
        keys = dict.fromkeys(record.key for record in manifest.tunings)
        return [f"Tuning chose {listed(keys)} along the sweep: see tuning.csv."]
    return list(map(_detail, manifest.tunings))


def _detail(record: TuningRecord) -> str:
    where = f" at {spell_point(record.values)}" if record.values else ""
    start = f"Tuning set {record.key} to {record.chosen}{where}"
    if record.target is not None:
        judge = f"{record.observer} after {listed(record.methods)}"
        return f"{start}, which gives {judge} an AUC of about {record.target:g}."
    start += f", where the AUC of {record.observer} was highest"
    if (best := best_psnr(record)) is None:
        return f"{start}."
    same = best.value == record.chosen
    return f"{start}; " + ("so was the PSNR." if same else f"the PSNR was highest at {best.value}.")


def tuning_cautions(manifest: Manifest) -> list[str]:
    at_an_end = dict.fromkeys(record.key for record in manifest.tunings if _at_an_end(record))
    if not at_an_end:
        return []
    return [f"The best {listed(at_an_end)} was at an end of those tried; a better may lie beyond."]


def _at_an_end(record: TuningRecord) -> bool:
    numbers = [trial.value for trial in record.trials if not isinstance(trial.value, str)]
    ends = (min(numbers), max(numbers)) if len(numbers) > 2 and record.target is None else ()
    return record.chosen in ends and record.chosen != 0


def tuning_sentence(records: Sequence[TuningRecord]) -> str:
    """For the methods section."""
    aims = {
        record.key: f"an AUC of {record.target:g}"
        if record.target
        else f"the highest AUC among {listed(str(trial.value) for trial in record.trials)}"
        for record in records
    }
    if not aims:
        return ""
    choices = [f"{key} was chosen for {aim}" for key, aim in aims.items()]
    return f"On further cases, apart from the test cases, {listed(choices, comma=';')}."
