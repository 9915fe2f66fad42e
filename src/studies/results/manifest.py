"""What a run records about itself: with the scores, all that its tables and report need."""

from typing import Any, NamedTuple

from pydantic import BaseModel

from iqa.errors import InputError

FORMAT = 1
NO_DISPLAY = "none"


def require_known_format(version: int) -> int:
    if version != FORMAT:
        remedy = "Upgrade iqa-toolkit." if version > FORMAT else f"Set it to {FORMAT}."
        raise InputError(f"this version of iqa reads format {FORMAT}, not {version}. {remedy}")
    return version


class Condition(NamedTuple):
    """One way of reading the test cases."""

    method: str
    display: str
    observer: str


class Fidelity(BaseModel):
    mse: float
    ssim: float
    bias: float


class Pool(BaseModel):
    """The real anatomy behind the training or the test cases."""

    patients: int
    images: int
    distinct_patches: float


class AnatomyRecord(BaseModel):
    split_by: str
    train: Pool
    test: Pool


class ConditionRecord(BaseModel):
    condition: Condition
    readers: int = 1
    sees_raw_data: bool = False
    features: int = 0
    """How many weights the observer learnt."""
    estimates: list[str] = []
    """The lesion's random settings that the observer estimated."""
    fidelity: Fidelity | None = None
    conforms: bool | None = None
    """Whether the display passes the tests of `iqa display`."""
    exact: dict[str, float] | None = None
    """For a CHO on acquired images, the estimate of Wunderlich et al. (2015)."""


class Ceiling(BaseModel):
    """The AUC of the ideal observer on the raw test cases."""

    auc: float
    low: float
    high: float


class PointRecord(BaseModel):
    values: dict[str, int | float | str]
    study: dict[str, Any]
    """The study as it was run here: lengths in pixels, and nothing left open."""
    n_train: int
    n_test: int
    """Per class; of unequal classes, the smaller."""
    n_scored: int
    """The test cases of both classes."""
    conditions: list[ConditionRecord]
    ceiling: Ceiling | None = None
    unknowns: list[str] = []
    """The lesion's random settings."""
    angle_period: float = 180
    radius: float = 0
    """How near a mark must be to count as finding the lesion, in pixels."""
    anatomy: AnatomyRecord | None = None
    region: tuple[int, int, int, int] | None = None
    """Of a site in acquired images: its top, left, rows and columns."""


class Trial(BaseModel):
    """A value that was tried on the tuning cases."""

    value: int | float | str
    auc: float
    low: float
    high: float
    mse: float


class TuningRecord(BaseModel):
    key: str
    values: dict[str, int | float | str]
    """Those of the swept keys for each of whose values it was tuned."""
    methods: list[str]
    observer: str
    """Whose AUC counted."""
    target: float | None
    n_tune: int
    chosen: int | float | str
    trials: list[Trial]


class Manifest(BaseModel):
    format: int
    study: dict[str, Any]
    versions: dict[str, str]
    inputs: dict[str, list[str]]
    """SHA-256 of each input file. Names are left out, since they may identify a patient."""
    title: str
    baselines: dict[str, str]
    """What is compared, and in each the name that the others are measured against."""
    paired: bool
    """Whether different points have the same cases."""
    alternatives: int | None
    data_range: float | None = None
    methods_text: str
    coverage: str
    """What the intervals allow for, and what they do not."""
    notes: list[str]
    displays: dict[str, dict[str, Any]]
    """Each display's curve and conformance, at the point that is shown."""
    shown: int
    """The point at which example cases and templates were kept."""
    points: list[PointRecord]
    tunings: list[TuningRecord] = []

    @property
    def is_of_scans(self) -> bool:
        return self.points[0].region is not None
