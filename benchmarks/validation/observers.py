"""Model observers against closed forms and a separate simulation, and `sks` against `jde`."""

from collections.abc import Iterator
from importlib.metadata import distribution

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchmarks.table import Row, within, worst
from benchmarks.validation._shared import EXACT, TARGET, run
from iqa import read_image
from iqa.geometry import central
from observers import (
    SKS,
    GaussianLesion,
    LaguerreGauss,
    NoduleLesion,
    SteerableChannels,
    Task,
    search_image,
)

TITLE = "Observers"
ANY_ANGLE, SEARCH = {"uniform": [0, 180]}, {"within": 12}
TEXTURE = {"kind": "correlated", "std": 2, "length": 4}
EXACTLY_KNOWN = {"amplitude": 0.3, "sigma": 3}
THIN = {"sigma": [10, 0.8], "angle": ANY_ANGLE}
ANY_SIZE, ANYWHERE = {"sigma": {"uniform": [1, 6]}}, {"sigma": 2, "offset": SEARCH}

# Each lesion with the AUCs of the mean template, JDE and the ideal observer in white noise of
# σ = 1, from a separate Monte Carlo over exact template outputs (±0.002).
UNKNOWN = {
    "amplitude": ({"amplitude": {"uniform": [0.1, 0.7]}, "sigma": 3}, (0.894, 0.894, 0.894)),
    "angle": (THIN | {"amplitude": 0.55}, (0.868, 0.909, 0.914)),
    "size": (ANY_SIZE | {"amplitude": 0.6}, (0.946, 0.959, 0.962)),
    "place": (ANYWHERE | {"amplitude": 1}, (0.739, 0.918, 0.921)),
}
OTHER_SIZES = {
    "angle, σ = 14 by 0.6": {"amplitude": 0.55, "sigma": [14, 0.6], "angle": ANY_ANGLE},
    "size, σ = 0.7 to 3": {"amplitude": 0.7, "sigma": {"uniform": [0.7, 3]}},
    "place, σ = 5": {"amplitude": 0.35, "sigma": 5, "offset": SEARCH},
}
ELLIPSES = {"sigma": {"uniform": [0.8, 2.5]}, "aspect": 4, "angle": ANY_ANGLE}
ON_TEXTURE = {
    "size": ANY_SIZE | {"amplitude": 3},
    "place": ANYWHERE | {"amplitude": 3.5},
    "angle and size": ELLIPSES | {"amplitude": 2},
}
ON_STRONG_TEXTURE = {
    "angle and size": ELLIPSES | {"amplitude": 8},
    "size": ANY_SIZE | {"amplitude": 60},
    "place": ANYWHERE | {"amplitude": 25},
}
AUC = {"digits": ".4f"}


def aucs(lesion, observers, test, **settings) -> list[float]:
    study = {
        "cases": {"train": 4000, "test": test},
        "noise": {"sigma": 1},
        "analysis": {"ceiling": False},
    }
    return list(run(lesion=lesion, observer=observers, **study | settings).results.auc)


def five_tasks() -> Iterator[Row]:
    kinds, near = ["variational", "jde", "ideal", "sks"], within(0.005) | AUC
    exact = ndtr(0.3 * 3 * np.sqrt(np.pi / 2))
    *found, sks = aucs(EXACTLY_KNOWN, ["cho", "npw", *kinds], 20_000, border=0)
    cases = zip(("`cho`", "`npw`", *(f"`{k}`" for k in kinds[:3])), [exact] * 5, found, strict=True)
    yield worst(EXACT, "AUC for a lesion known exactly, in white noise", cases, **near)
    yield Row(EXACT, "`sks` on that task", exact, sks, below=0.015, **AUC)
    (blind,) = aucs({"amplitude": 0, "sigma": 3}, "cho", 20_000, size=24, border=0)
    note = "Three standard errors are allowed."
    yield Row(EXACT, "AUC for an invisible lesion", 0.5, blind, note=note, **within(0.009), **AUC)
    others = []
    for name, (lesion, expected) in UNKNOWN.items():
        *found, sks = aucs(lesion, kinds, 20_000, border=0)
        yield Row("Simulation", f"`ideal`, unknown {name}", expected[2], found[2], **near)
        yield Row(
            "Simulation", f"`sks` against JDE, unknown {name}", expected[1], sks, below=0.015, **AUC
        )
        others += [(f"`{kinds[i]}`, {name}", expected[i], found[i]) for i in (0, 1)]
    yield worst("Simulation", "`variational` and `jde` on those four tasks", others, **near)


def against_jde(figure, lesions, cause="", **settings) -> Row:
    cases = [(name, *aucs(one, ["jde", "sks"], 2000, **settings)) for name, one in lesions.items()]
    return worst("Our `jde`", f"`sks` {figure}", cases, below=0.015, cause=cause, **AUC)


def other_tasks() -> Iterator[Row]:
    yield against_jde("on the same cases, for other sizes of lesion", OTHER_SIZES, border=0)
    yield against_jde("on a texture of twice the noise", ON_TEXTURE, background=TEXTURE)
    cause = (
        "`jde` is told the spectrum, and the background is periodic. Suspected: `sks` cannot "
        "learn so steep a spectrum well enough from its training images."
    )
    strong = TEXTURE | {"std": 100}
    yield against_jde("on one of 100 times the noise", ON_STRONG_TEXTURE, cause, background=strong)
    cause = "Offsets leave it a window of six times the lesion's σ. The report warns of this."
    far = {"offsets of 10": {"amplitude": 3.5, "sigma": 2, "offset": {"within": 10}}}
    yield against_jde("searching a textured patch of 32²", far, cause, size=32, background=TEXTURE)


def steering() -> Row:
    channels, cases = SteerableChannels(radial=LaguerreGauss(width=12)), []
    for turn in (7, 72, -130):
        lesions = (GaussianLesion(amplitude=1, sigma=[7, 2], angle=a) for a in (20, 20 + turn))
        before, after = channels.transform([lesion.render((64, 64)) for lesion in lesions])
        error = np.linalg.norm(channels.steer(before, turn) - after) / np.linalg.norm(after)
        cases.append((f"{turn}°", 0, 100 * error))
    figure = "Steered channel outputs against a turned lesion: error, %"
    return worst(EXACT, figure, cases, above=0.1, digits=".3f")


def convergence() -> Row:
    ranges = {"amplitude": {"uniform": [-3, -1]}, "sigma": {"uniform": [1, 1.8]}}
    lesion, errors = GaussianLesion(**ranges, aspect=2.5, angle=ANY_ANGLE), []
    for sigma in (1, 0.1, 0.01):
        rng, y = np.random.default_rng(0), np.arange(1600) % 2
        values = [lesion.draw(rng=rng) if present else {} for present in y]
        X = rng.normal(0, sigma, (len(y), 32, 32))
        X[1::2] += [lesion.render((32, 32), one) for one in values[1::2]]
        observer = SKS(task=Task(lesion, noise=sigma)).fit(X[:1400], y[:1400], values[:1400])
        error = observer.estimate(X[1401::2]) - pd.DataFrame(values[1401::2])
        errors.append((error.assign(angle=(error.angle + 90) % 180 - 90) ** 2).mean() ** 0.5)
    falls = (errors[0] / errors[1], errors[1] / errors[2])
    cases = [
        (f"{name}, from σ = {sigma}", 5, fall[name])
        for sigma, fall in zip((1, 0.1), falls, strict=True)
        for name in ("amplitude", "sigma", "angle")
    ]
    cause = "Suspected: it interpolates between a few learnt templates, which leaves an error."
    figure = "Fall in the errors of `sks`'s estimates for a tenfold fall in noise"
    return worst(TARGET, figure, cases, below=0, digits=".1f", cause=cause)


def volumes() -> Row:
    observers = [
        {"kind": "multislice", "name": v, "variant": v, "channels": {"count": 3, "width": 5}}
        for v in "abc"
    ]
    lesion, exact = (
        {"amplitude": 0.35, "sigma": 2, "depth": 1},
        ndtr(0.35 * (2 * np.pi**1.5) ** 0.5),
    )
    found = aucs(lesion, observers, 20_000, size=[7, 16, 16], border=0)
    cases = [(f"variant {v}", exact, auc) for v, auc in zip("abc", found, strict=True)]
    return worst(EXACT, "AUC of `multislice` in white noise", cases, **within(0.005), **AUC)


def with_nodules(image, lesion, rng):
    """The image with ten nodules that do not touch, and their rows, columns and angles."""
    image, planted = image.astype(float), []
    while len(planted) < 10:
        place = rng.integers(40, np.subtract(image.shape, 40))
        if all(np.hypot(*(place - other[:2])) > 80 for other in planted):
            values = lesion.draw(rng=rng)
            shift = place - np.array(image.shape) // 2
            central(image, (64, 64), shift)[...] += lesion.render((64, 64), values)
            planted.append(np.array([*place, values["angle"]]))
    return image, np.array(planted)


def radiograph() -> Iterator[Row]:
    chest = read_image(distribution("pydicom-data").locate_file("data_store/data/RG1_UNCR.dcm"))
    edges = "The collimator's edge and the skin line outscore some."
    for amplitude, cause in ((6000, ""), (3000, edges)):
        lesion = NoduleLesion(amplitude=amplitude, diameter=(30, 10), angle=ANY_ANGLE)
        cases, misplaced, turned = [], [], []
        for seed in range(3):
            image, planted = with_nodules(chest.pixels, lesion, np.random.default_rng(seed))
            best = search_image(image, lesion, count=10).table[["row", "col", "angle"]].to_numpy()
            distances = np.linalg.norm(planted[:, None, :2] - best[:, :2], axis=-1)
            hit, angles = distances.min(axis=1) <= 5, best[distances.argmin(axis=1), 2]
            cases.append(("", 10, hit.sum()))
            misplaced += list(distances.min(axis=1)[hit])
            turned += list(abs((planted[:, 2] - angles + 90) % 180 - 90)[hit])
        figure = (
            "Ten nodules of 30×10 pixels in a chest radiograph, at "
            f"{100 * amplitude / np.ptp(chest.pixels):.0f} % of its range: found among the ten best"
        )
        note = f"Those found lie within {max(misplaced):.1f} pixels and {max(turned):.1f}°."
        yield worst(TARGET, figure, cases, below=0, digits=".0f", note=note, cause=cause)


def rows() -> Iterator[Row]:
    yield from five_tasks()
    yield from other_tasks()
    yield steering()
    yield convergence()
    yield volumes()
    yield from radiograph()
