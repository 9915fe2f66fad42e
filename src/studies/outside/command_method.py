"""Another program as a method."""

import hashlib
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import IO, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from iqa.checks import Floats
from iqa.errors import InputError, suggest
from iqa.files import writing
from iqa.quantities import Number
from restoration.blind import blind_model
from restoration.noise.base import Noise
from restoration.noise.gaussian import StationaryNoise
from studies.outside.own_files import Watched, input_files, named_file
from studies.outside.own_method import OwnMethod
from studies.outside.own_modules import Module, modules_behind
from studies.outside.processes import allow_commands, run_program
from studies.outside.returned import open_returned

_FIELD = re.compile(r"\{(\{\w+\})\}|\{(\w+)\}")
_OUR_FIELDS = ("input", "output", "sigma")
_SHOWN_BYTES = 1500
_REPEATABLE = 0.01  # of an image's spread: GPUs do not repeat their last bits


class CommandMethod(OwnMethod):
    """Another program: it reads a file of images, and writes them processed to another.

    It runs in the study's folder, without a shell. A study with this method runs that program.
    """

    kind = "command"

    command: Annotated[tuple[str, ...], Field(min_length=1, max_length=1000)]
    """The program and its arguments, as a list. {input} and {output} stand for the two files,
    {sigma} for the standard deviation of Gaussian noise, and {name} for one of the options."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Values for the command's fields. A sweep can vary them."""
    format: Literal["npy", "tif", "mha", "nii", "nrrd", "mat"] = "npy"
    """The format of both files. The input is float64, but float32 in TIFF."""
    stack: bool = True
    """Give it a stack of unrelated images at a time, and not one image. That is much faster."""
    timeout: Annotated[Number, Field(gt=0, le=604_800)] = 600
    """The seconds that one call may take."""
    folder: SkipJsonSchema[Path | None] = Field(None, exclude=True, repr=False)

    @model_validator(mode="after")
    def _require_known_fields(self) -> Self:
        if taken := [name for name in _OUR_FIELDS if name in self.options]:
            raise InputError(
                "iqa fills this field. Choose another name.", key=("options", taken[0])
            )
        known = [*_OUR_FIELDS, *self.options]
        if unknown := sorted(self._fields() - set(known)):
            remedy = suggest(unknown[0], known, plural="fields")
            message = f"{{{unknown[0]}}} has no value. {remedy} Double braces that are only text."
        elif unused := [name for name in known if name not in {"sigma", *self._fields()}]:
            message = f"has no {{{unused[0]}}}. Put it among the arguments."
        elif "\0" in "".join([*self.command, *map(str, self.options.values())]):
            message = "holds a null character. Remove it."
        else:
            return self
        raise InputError(message, key=("command",))

    def _fields(self) -> set[str]:
        return {match[2] for text in self.command for match in _FIELD.finditer(text) if match[2]}

    @property
    def uses_noise(self) -> bool:  # type: ignore[override]
        return self.stabilise or "sigma" in self._fields()

    def anchored(self, folder: Path) -> Self:
        allow_commands()
        folder = folder.absolute()
        program, *arguments = self._arguments({name: f"{{{name}}}" for name in _OUR_FIELDS})
        texts = [*arguments, *(text.partition("=")[2] for text in arguments)]
        files = [_program(program, folder), *filter(None, (named_file(t, folder) for t in texts))]
        for script in [file for file in files if file.suffix == ".py"]:
            modules = modules_behind("__main__", Module.at(script), script.parent).values()
            files += [module.path for module in modules if module.path.is_file()]
        files += input_files(self.inputs, folder)
        return self.replace(folder=folder, watched=Watched.of(files))

    def require(self, noise: Noise) -> None:
        super().require(noise)
        if not self.stabilise and blind_model(self) is None:
            self._noise_fields(noise)

    def _noise_fields(self, noise: Noise) -> dict[str, Any]:
        if "sigma" not in self._fields():
            return {}
        if not isinstance(noise, StationaryNoise):
            raise InputError(
                f"{noise.kind} noise has no one {{sigma}}. Set stabilise = true, or leave it out.",
                key=("command",),
            )
        return {"sigma": float(noise.std)}

    def _arguments(self, fields: dict[str, Any]) -> list[str]:
        values = self.options | fields
        return [_FIELD.sub(lambda m: m[1] or str(values[m[2]]), text) for text in self.command]

    def process(self, stack: Floats, noise: Noise) -> Floats:
        if self.folder is None:
            return self.anchored(Path()).process(stack, noise)
        if not self.stack:
            return np.array([self._call(image, noise) for image in stack])
        if len(stack) == 1:
            return self._call(stack, noise)
        # Absent and present cases alternate, so they go in an order that tells nothing.
        order = sorted(range(len(stack)), key=lambda i: hashlib.sha256(stack[i].tobytes()).digest())
        # One goes twice, to show a program that takes the stack for a volume or reorders it.
        twice = int(len(stack) > 2)
        results = self._call(stack[[*order, order[twice]]], noise)
        if not self._agree(results[twice], results[-1]):
            raise InputError(
                f"{self._name} gave two results for one image that was in its stack twice. It "
                "mixes or reorders the images, or is random. Set stack = false."
            )
        return results[np.argsort(order)]

    @staticmethod
    def _agree(first: Floats, second: Floats) -> bool:
        slack = _REPEATABLE * first.std() + 1e-6 * np.abs(first).max()
        return bool(np.sqrt(np.mean((first - second) ** 2)) <= slack)

    def _call(self, images: Floats, noise: Noise) -> Floats:
        from iqa.images.writing import write_image

        with writing(Path(tempfile.gettempdir())):
            workshop = tempfile.TemporaryDirectory(prefix="iqa-", ignore_cleanup_errors=True)
        with workshop as scratch, tempfile.TemporaryFile() as log:
            given, result = (Path(scratch, f"{name}.{self.format}") for name in ("input", "output"))
            write_image(given, images.astype(np.float32) if self.format == "tif" else images)
            fields = {"input": given, "output": result} | self._noise_fields(noise)
            self._run(self._arguments(fields), Path(scratch), log)
            if not result.exists():
                raise InputError(
                    f"{self._name} wrote no output. Make it write to {{output}}.{_last_words(log)}"
                )
            try:
                shape = images.reshape(-1, *images.shape[-2:]).shape
                pixels = open_returned(result, shape).read().pixels
            except InputError as error:
                raise InputError(f"the output of {self._name}: {error.message}") from None
        return pixels.astype(np.float64).reshape(images.shape)

    def _run(self, arguments: list[str], scratch: Path, log: IO[bytes]) -> None:
        # A worker may lack the study's folder; the files that matter have been checked.
        folder = self.folder if self.folder and self.folder.is_dir() else scratch
        arguments = [str(self.watched.files[0][0]), *arguments[1:]]
        try:
            status = run_program(
                arguments, folder=folder, scratch=scratch, log=log, seconds=self.timeout
            )
        except OSError as error:
            raise InputError(
                f"{self._name} cannot be started: {error.strerror}. If it is a script, name its "
                "interpreter first."
            ) from None
        if status is None:
            raise InputError(
                f"{self._name} did not finish in {self.timeout:g} seconds, and was killed. Mend "
                f"it, or raise timeout.{_last_words(log)}"
            )
        if status:
            end = f"exited with status {status}" if status > 0 else f"died of signal {-status}"
            raise InputError(f"{self._name} {end}. Mend it and run again.{_last_words(log)}")

    @property
    def _name(self) -> str:
        return f"the command {Path(self.command[0]).name}"

    def describe(self) -> str:
        words = [Path(text).name if Path(text).is_absolute() else text for text in self.command]
        options = f" ({self._spelled_options()})" if self.options else ""
        return f"the command `{' '.join(words)}`{options}"


def _program(name: str, folder: Path) -> Path:
    """A bare name is sought on PATH, and then in the folder."""
    beside = named_file(name, folder)
    on_path = shutil.which(name) if Path(name).name == name else None
    if found := on_path or (beside and shutil.which(beside)):
        return Path(found).absolute()
    if beside:
        message = f"{name} may not be executed. Allow that, or name its interpreter first."
    else:
        remedy = "Give each argument as an item of its own." if " " in name else "Check its name."
        message = f"the program {name!r} was not found on PATH or in {folder}. {remedy}"
    raise InputError(message, key=("command",))


def _last_words(log: IO[bytes]) -> str:
    log.seek(max(log.seek(0, os.SEEK_END) - _SHOWN_BYTES, 0))
    text = re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", log.read().decode(errors="replace"))
    lines = ["".join(filter(str.isprintable, line)) for line in text.strip().splitlines()[-12:]]
    return "\n  ".join([" Its output ended:", *lines]) if lines else ""
