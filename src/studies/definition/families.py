"""The kinds that a study file can name: the lower packages' own, and those that read files."""

from pathlib import Path
from typing import Any

from iqa.components import Family
from observers import families
from observers.channels.family import CHANNELS
from observers.display import family as displays
from observers.families import OBSERVERS
from restoration import blur
from restoration import family as methods
from restoration.noise import family as noises
from restoration.transforms.family import TRANSFORMS
from studies.inputs.background import ImageBackground
from studies.inputs.blur import KernelFileBlur
from studies.inputs.display import MeasuredFileDisplay
from studies.inputs.files import with_files_read
from studies.inputs.lesion import ImageLesion
from studies.inputs.noise import CorrelatedFileNoise, VaryingFileNoise
from studies.outside.command_method import CommandMethod
from studies.outside.files_method import FilesMethod
from studies.outside.python_method import PythonMethod, StudyJPEG

BACKGROUNDS = families.BACKGROUNDS.extended(ImageBackground)
LESIONS = families.LESIONS.extended(ImageLesion)
BLURS = blur.BLURS.extended(KernelFileBlur)
NOISES = noises.NOISES.extended(CorrelatedFileNoise, VaryingFileNoise)
METHODS = methods.METHODS.extended(StudyJPEG, PythonMethod, CommandMethod, FilesMethod)
DISPLAYS = displays.DISPLAYS.extended(MeasuredFileDisplay)

FAMILIES: dict[str, Family[Any]] = {
    "background": BACKGROUNDS,
    "lesion": LESIONS,
    "blur": BLURS,
    "noise": NOISES,
    "method": METHODS,
    "transform": TRANSFORMS,
    "display": DISPLAYS,
    "observer": OBSERVERS,
    "channels": CHANNELS,
}


def blur_named(text: str) -> blur.Blur:
    """From a kind with its settings, or from the name of a file."""
    start = text.partition(":")[0].strip()
    # One letter is a drive on Windows.
    named = start.isalpha() and len(start) > 1 and not Path(start).is_file()
    return with_files_read(BLURS.build(text) if named else KernelFileBlur(kernel=text), Path())
