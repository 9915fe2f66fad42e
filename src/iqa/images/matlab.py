"""MATLAB's .mat files. Version 7.3 is HDF5, with every array's axes reversed."""

from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from iqa.checks import Shape
from iqa.errors import InputError, warn
from iqa.images.arrays import array_part, choose_variable, given_axis, laid_out, slices_along
from iqa.images.image import Image, Layout
from iqa.images.part import Part, Slices
from iqa.images.source import Options

_NUMERIC = ("double", "single", "logical", "int", "uint")


def open_mat(path: Path, options: Options) -> Part:
    import scipy.io

    hdf5 = scipy.io.matlab.matfile_version(path)[0] == 2
    variables = _hdf5_variables(path) if hdf5 else scipy.io.whosmat(path)
    shapes = {name: shape if kind.startswith(_NUMERIC) else () for name, shape, kind in variables}
    name = choose_variable(shapes, options)
    if not (shape := tuple(shapes[name])):
        raise InputError(f"{name} is not a full array of numbers. Save one as a plain variable.")
    layout = Layout(".mat", _axis(path, name, shape, options), name)
    read = partial(_hdf5_slices if hdf5 else _classic_slices, path, name, layout.axis)
    return array_part(path, shape, layout, read)


def _axis(path: Path, name: str, shape: Shape, options: Options) -> int:
    """MATLAB's users keep (rows, cols, n), but a file saved from Python may hold the reverse."""
    if (axis := given_axis(shape, options)) is not None:
        return axis
    if len(shape) != 3 or shape[0] == shape[1] != shape[2]:
        return 2
    choices = "axis=2 for (rows, cols, n), or axis=0 for (n, rows, cols)"
    if shape[0] != shape[1] == shape[2]:
        raise InputError(
            f"{name} has shape {shape}, so its images may not be on the last axis, where MATLAB "
            f"keeps them. Add the option {choices}, as in {path.name}:axis=0."
        )
    warn(
        f"{path}: {name} has shape {shape}, and was read as {shape[2]} images of {shape[0]}×"
        f"{shape[1]}. To be sure, add the option {choices}."
    )
    return 2


def _classic_slices(path: Path, name: str, axis: int) -> Slices:
    import scipy.io

    return slices_along(scipy.io.loadmat(path, variable_names=[name])[name], axis)


def _hdf5_variables(path: Path) -> list[Any]:
    import h5py

    found = []
    with h5py.File(path, "r") as file:
        for name in file:
            # Only what the file itself holds: HDF5 can also point at other files.
            if name.startswith("#") or not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            item = file[name]
            if isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual:
                kind = item.attrs.get("MATLAB_class", b"double")
                kind = kind.decode() if isinstance(kind, bytes) else kind
                found.append((name, item.shape[::-1], kind))
            else:
                found.append((name, (), "struct"))
    return found


def _hdf5_slices(path: Path, name: str, axis: int) -> Slices:
    import h5py

    with h5py.File(path, "r") as file:
        yield from (one.T for one in slices_along(file[name], 2 - axis))


def write_mat(path: Path, pixels: NDArray[Any], like: Image) -> None:
    import scipy.io

    name, array = laid_out(pixels, like, ".mat", axis=2)
    scipy.io.savemat(str(path), {name: array}, appendmat=False)
