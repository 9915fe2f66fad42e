"""Whether 95 % intervals cover the truth, and how often equal methods are called different.

Cases are the outputs of a few Gaussian channels, so that a trained observer's true AUC has a closed
form. Each repeat draws its observers from 4000 that were trained independently. Human readers
follow Roe and Metz (1997).
"""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks.readers import draw
from benchmarks.table import Row
from iqa import analyse_ratings, compare_aucs, estimate_auc, exact_detectability
from iqa.roc.doubts import may_be_from_training, training_variance

TITLE = "Statistics: calibration, 4000 repeats"
REPEATS = 4000
CHANNELS, TRAINING, READERS = 6, 500, 5
LIKENESS = 0.8  # the correlation of two methods' noise, in training and in test cases
STRENGTHS = np.array([1, 0.85, 1])  # three methods' d′: the first, a weaker one, and an equal one
ANATOMY = 0.3  # the share of the noise that one patient's cases have in common
VISIBILITY = 0.15  # the spread of d′ between patients, as a share of its mean
FEW_PATIENTS, MANY_PATIENTS = 10, 50
ERRORS = "Few cases are ranked wrongly, and the interval is symmetric."
CAUSES = {
    "patients": "A few patients often lack the rare ones who are hard to read.",
    "equal": "The two trained observers do differ, by the chance of their one training set.",
}

Outcome = tuple[bool, bool]
"""Whether the statement was wrong, and whether the user was warned."""
Trial = Callable[[np.random.Generator, int, float], dict[str, Outcome]]


def signals(auc: float) -> np.ndarray:
    """(methods, channels): what the lesion adds."""
    return np.outer(STRENGTHS, np.full(CHANNELS, ndtri(auc) * np.sqrt(2 / CHANNELS)))


def noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """(methods, *shape, channels), of variance 1."""
    common, *own = rng.standard_normal((1 + len(STRENGTHS), *shape, CHANNELS), np.float32)
    return LIKENESS**0.5 * common + (1 - LIKENESS) ** 0.5 * np.array(own)


def templates(rng: np.random.Generator, auc: float, readers: int) -> np.ndarray:
    """(methods, readers, channels): Hotelling's, of unit length."""
    cases = noise(rng, readers, 2, TRAINING)
    means = cases.mean(axis=-2)
    deviations = (cases - means[..., None, :]).reshape(-1, readers, 2 * TRAINING, CHANNELS)
    difference = signals(auc)[:, None] + means[:, :, 1] - means[:, :, 0]
    weights = np.linalg.solve(deviations.mT @ deviations, difference[..., None])[..., 0]
    return weights / np.linalg.norm(weights, axis=-1, keepdims=True)


@cache
def trained_pool(auc: float) -> tuple[np.ndarray, np.ndarray]:
    """The population of trained observers, and their d′s as (methods, observers)."""
    rng = np.random.default_rng(1)
    pool = np.concatenate([templates(rng, auc, 100) for _ in range(40)], axis=1)
    return pool, np.einsum("mrc,mc->mr", pool, signals(auc))


def heard(function: Callable, *arguments, **options) -> tuple:
    """A function's result, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*arguments, **options), bool(caught)


def model_observers(
    rng: np.random.Generator, cases: int, auc: float, *, readers: int = 1, patients: int = 0
) -> dict[str, Outcome]:
    pool, dprimes = trained_pool(auc)
    chosen = rng.integers(pool.shape[1], size=readers)
    truth, outputs, visibility = np.arange(2 * cases) % 2, noise(rng, 2 * cases), 1
    whose = np.arange(2 * cases) // 2 % patients if patients else None
    if patients:
        anatomy = rng.standard_normal((patients, CHANNELS))[whose]
        outputs = ANATOMY**0.5 * anatomy + (1 - ANATOMY) ** 0.5 * outputs
        visibility = rng.normal(1, VISIBILITY, patients)[whose]
    first, weaker, equal = (
        pool[:, chosen] @ outputs.mT + dprimes[:, chosen, None] * truth * visibility
    )
    # Several readers stand for the whole population of training sets; one stands for itself.
    meant = dprimes if readers > 1 else dprimes[:, chosen]
    true = ndtr(meant / np.sqrt(2 + (bool(patients) * VISIBILITY * meant) ** 2)).mean(axis=1)

    one, warned = heard(estimate_auc, truth, first, patients=whose)
    gap, gap_warned = heard(compare_aucs, truth, first, weaker, patients=whose)
    tie, tie_warned = heard(compare_aucs, truth, first, equal, patients=whose)
    variance = sum(
        training_variance(a, CHANNELS, TRAINING) for a in (one.value, one.value - tie.delta)
    )
    tie_warned |= readers == 1 and may_be_from_training(tie.delta, tie.high - tie.delta, variance)
    return {
        "AUC": (not one.low <= true[0] <= one.high, warned),
        "difference": (not gap.low <= true[0] - true[1] <= gap.high, gap_warned),
        "equal": (tie.p < 0.05, tie_warned),
    }


def human_readers(rng: np.random.Generator, cases: int, auc: float) -> dict[str, Outcome]:
    aucs = ndtr(STRENGTHS * ndtri(auc))
    found, warned = heard(analyse_ratings, draw(rng, aucs, READERS, cases, cases), reference="1")
    one = found.treatments.iloc[0]
    gap, tie = found.comparisons.itertuples()
    return {
        "AUC": (not one.auc_low <= auc <= one.auc_high, warned),
        "difference": (not gap.delta_low <= aucs[1] - auc <= gap.delta_high, warned),
        "equal": (tie.p < 0.05, warned),
    }


def exact_cho(rng: np.random.Generator, cases: int, auc: float) -> dict[str, Outcome]:
    absent, present = rng.standard_normal((2, cases, CHANNELS))
    found = exact_detectability(absent, present + signals(auc)[0])
    return {"AUC": (not found.auc_low <= auc <= found.auc_high, False)}


DESIGNS: dict[str, Trial] = {
    "One observer": model_observers,
    "Exact CHO": exact_cho,
    f"{READERS} virtual readers": partial(model_observers, readers=READERS),
    f"{READERS} human readers": human_readers,
    f"{FEW_PATIENTS} patients": partial(model_observers, patients=FEW_PATIENTS),
    f"{MANY_PATIENTS} patients": partial(model_observers, patients=MANY_PATIENTS),
}


def row(figure: str, statement: str, outcomes: list[Outcome]) -> Row:
    wrong, warned = np.transpose(outcomes)
    rate, unwarned = 100 * wrong.mean(), 100 * (wrong & ~warned).mean()
    why = CAUSES.get(statement) or (CAUSES["patients"] if "patients" in figure else ERRORS)
    # A warning excuses a shortfall only if what slips through is within the allowance.
    cause = f"{why} The user is warned; {unwarned:.1f} % err unwarned." * bool(unwarned <= 7)
    if statement != "equal":
        return coverage_row(f"{figure}: {statement} covered, %", 100 - rate, cause)
    figure = f"{figure}: equal methods called different, %"
    return Row("Nominal", figure, 5, rate, above=2, digits=".1f", cause=cause)


def coverage_row(figure: str, covered: float, cause: str = "") -> Row:
    note = "Conservative" if covered > 97 else ""
    return Row("Nominal", figure, 95, covered, below=2, digits=".1f", note=note, cause=cause)


def rows() -> Iterator[Row]:
    for (design, trial), cases, auc in product(DESIGNS.items(), (30, 1000), (0.6, 0.95)):
        if design.startswith(str(MANY_PATIENTS)) and cases < MANY_PATIENTS:
            continue
        rng = np.random.default_rng(0)
        repeats = [trial(rng, cases, auc) for _ in range(REPEATS)]
        for statement in repeats[0]:
            figure = f"{design}, {cases} cases, AUC {auc}"
            yield row(figure, statement, [outcomes[statement] for outcomes in repeats])
