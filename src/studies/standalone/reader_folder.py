"""Storing a reader study's analysis: each table as CSV, everything as JSON, and the ROC curves."""

from functools import partial
from itertools import product
from pathlib import Path

from iqa.roc.analysis import RatingAnalysis
from studies.results.folder import write_csv
from studies.standalone.outputs import Content, Outputs, json_file

_MEASURES = ("auc", "sensitivity", "specificity")
_TABLES = ("treatments", "comparisons", "readers")
READER_FILES = Outputs(
    "analysis.json",
    "roc.png",
    *(f"{name}_{table}.csv" for name, table in product(_MEASURES, _TABLES)),
)


def write_analysis(folder: Path, analysis: RatingAnalysis) -> None:
    from studies.report.reader_plots import write_roc_plot  # plotting libraries are slow to import

    contents: dict[str, Content] = {
        "analysis.json": json_file(analysis.to_dict()),
        "roc.png": partial(write_roc_plot, analysis.ratings),
    }
    for (name, measure), table in product(analysis.measures.items(), _TABLES):
        contents[f"{name}_{table}.csv"] = partial(write_csv, tables=[getattr(measure, table)])
    READER_FILES.write(folder, contents)
