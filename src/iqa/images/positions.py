"""The order and spacing of DICOM slices, from their positions."""

from collections.abc import Sequence

import numpy as np

from iqa.checks import Floats
from iqa.images.image import Frame, Placement, Spacing

# Headers round their numbers, often to two or three decimals.
SAME_DIRECTION = 0.01


def depths(frames: Sequence[Frame]) -> Floats | None:
    """How far along their normal slices lie, if all have a place and are parallel."""
    if any(frame.position is None or frame.orientation is None for frame in frames):
        return None
    orientations = np.array([frame.orientation for frame in frames])
    if np.ptp(orientations, axis=0).max() > SAME_DIRECTION:
        return None
    return np.asarray(np.round(_positions(frames) @ _normal(frames[0]), 3))


def irregularity(frames: Sequence[Frame]) -> str | None:
    """Why slices that have positions do not form a regular volume."""
    if len(frames) == 1 or all(frame.position is None for frame in frames):
        return None
    if (along := depths(frames)) is None:
        return "its slices are not all parallel, or not all have a position"
    gaps = np.abs(np.diff(along))
    if len(np.unique(along)) < len(along):
        return "several of its slices lie at the same position"
    if gaps.max() > 1.25 * gaps.min():
        return f"its slices are from {gaps.min():g} to {gaps.max():g} mm apart"
    return None


def placement_of(frames: Sequence[Frame], spacing: Spacing | None) -> Placement | None:
    """The regular grid that slices lie on, if there is one."""
    first = frames[0]
    if first.orientation is None or depths(frames) is None or irregularity(frames):
        return None
    positions = _positions(frames)
    if len(frames) == 1:
        step = _normal(first) * (first.thickness or 1)
    else:
        step = (positions[-1] - positions[0]) / (len(frames) - 1)
    on_grid = positions[0] + np.outer(np.arange(len(frames)), step)
    if np.abs(on_grid - positions).max() > 0.1 * np.linalg.norm(step):
        return None
    between_rows, between_cols = spacing or (1, 1)
    along_row, along_col = np.reshape(first.orientation, (2, 3))
    steps = np.array([along_row * between_cols, along_col * between_rows, step])
    return Placement(positions[0], steps)


def _positions(frames: Sequence[Frame]) -> Floats:
    return np.array([frame.position for frame in frames])


def _normal(frame: Frame) -> Floats:
    along_row, along_col = np.array(frame.orientation).reshape(2, 3)
    return np.asarray(np.cross(along_row, along_col), np.float64)
