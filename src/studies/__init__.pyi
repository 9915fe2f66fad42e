from .definition.analysis import Analysis, Pair
from .definition.file import load_study
from .definition.study import CaseCounts, Study
from .definition.tuning import Tuning
from .examples import example_text
from .inputs.background import ImageBackground
from .inputs.display import MeasuredFileDisplay
from .inputs.lesion import ImageLesion
from .outside.command_method import CommandMethod
from .outside.exporting import ExportedCases, export_cases
from .outside.files_method import FilesMethod
from .outside.python_method import PythonMethod
from .report.page import write_report
from .report.reader_plots import write_roc_plot
from .results.finding import Finding
from .results.folder import load_run
from .results.run import Run
from .running.checking import StudyCheck, check_study
from .running.runner import run_study
from .running.sizing import Sizing, size_study
from .scans.definition import Scan, ScanStudy, Site
from .scans.observing import Observation, observe
from .standalone.search_folder import write_detections

__all__ = [
    "Analysis",
    "CaseCounts",
    "CommandMethod",
    "ExportedCases",
    "FilesMethod",
    "Finding",
    "ImageBackground",
    "ImageLesion",
    "MeasuredFileDisplay",
    "Observation",
    "Pair",
    "PythonMethod",
    "Run",
    "Scan",
    "ScanStudy",
    "Site",
    "Sizing",
    "Study",
    "StudyCheck",
    "Tuning",
    "check_study",
    "example_text",
    "export_cases",
    "load_run",
    "load_study",
    "observe",
    "run_study",
    "size_study",
    "write_detections",
    "write_report",
    "write_roc_plot",
]
