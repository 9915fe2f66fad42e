"""The kinds that a study file can name: the lower packages' own, and those that read files."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator, WithJsonSchema

from iqa.components import Family
from observers.backgrounds import family as backgrounds
from observers.channels.family import CHANNELS
from observers.display import family as displays
from observers.lesions import family as lesions
from observers.models.family import OBSERVERS
from restoration import blur
from restoration import family as methods
from restoration.compression.jpeg import JPEG
from restoration.method import Method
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
from studies.outside.python_method import PythonMethod

_AnyMethod = Annotated[
    Method,
    PlainValidator(lambda given: METHODS.build(given)),
    WithJsonSchema({"type": ["object", "string"]}),
]


class StudyJPEG(JPEG):
    # It differs only in that `then` may name the user's own method.
    __doc__ = JPEG.__doc__

    then: _AnyMethod | None = Field(None, description=JPEG.model_fields["then"].description)


BACKGROUNDS = backgrounds.BACKGROUNDS.extended(ImageBackground)
LESIONS = lesions.LESIONS.extended(ImageLesion)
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
