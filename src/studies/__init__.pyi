from .analysis import Analysis, Pair
from .checking import check_study
from .command_method import CommandMethod
from .definition import Study
from .examples import example_text
from .exporting import Export, export_cases
from .files_method import FilesMethod
from .folder import load_run
from .image_background import ImageBackground
from .image_lesion import ImageLesion
from .measured_display import MeasuredFileDisplay
from .python_method import PythonMethod
from .report.page import write_report
from .report.reader_plots import save_roc_plot
from .results import Run
from .runner import run_study
from .scans.definition import ScanStudy
from .scans.observing import Observation, observe
from .search_folder import write_detections
from .sizing import Sizing, size_study
from .study_file import load_study
from .tuning_settings import Tuning

__all__ = [
    "Analysis",
    "CommandMethod",
    "Export",
    "FilesMethod",
    "ImageBackground",
    "ImageLesion",
    "MeasuredFileDisplay",
    "Observation",
    "Pair",
    "PythonMethod",
    "Run",
    "ScanStudy",
    "Sizing",
    "Study",
    "Tuning",
    "check_study",
    "example_text",
    "export_cases",
    "load_run",
    "load_study",
    "observe",
    "run_study",
    "save_roc_plot",
    "size_study",
    "write_detections",
    "write_report",
]
