from .checking import check_study
from .definition import Study
from .examples import example_text
from .folder import load_run
from .image_background import ImageBackground
from .image_lesion import ImageLesion
from .python_method import PythonMethod
from .report.page import write_report
from .results import Run
from .runner import run_study
from .search_folder import write_detections
from .study_file import load_study

__all__ = [
    "ImageBackground",
    "ImageLesion",
    "PythonMethod",
    "Run",
    "Study",
    "check_study",
    "example_text",
    "load_run",
    "load_study",
    "run_study",
    "write_detections",
    "write_report",
]
