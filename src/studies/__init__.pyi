from .checking import check_study
from .definition import Study
from .examples import example_text
from .folder import load_run
from .image_background import ImageBackground
from .python_method import PythonMethod
from .report.page import write_report
from .results import Run
from .runner import run_study
from .study_file import load_study

__all__ = [
    "ImageBackground",
    "PythonMethod",
    "Run",
    "Study",
    "check_study",
    "example_text",
    "load_run",
    "load_study",
    "run_study",
    "write_report",
]
