"""Displays and the eye against the standard and other programs, and the effects they must show."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import reference_path
from benchmarks.table import Row, pairs, within, worst
from benchmarks.validation._shared import EXACT, TARGET, cases_of, run
from observers import GsdfDisplay
from observers.display.barten import contrast_sensitivity
from observers.display.family import DISPLAYS
from observers.display.gsdf import gsdf_luminance
from studies.inputs.display import MeasuredFileDisplay
from tests.cli.test_display_command import test_curves_match_dcmtk
from tests.observers.test_display_viewing import dprime, grating, linear, one_jnd

with warnings.catch_warnings(action="ignore"), np.printoptions():  # it changes both on import
    import colour

TITLE = "Displays"


def dcmtk() -> Row:
    def answers(name):
        path = reference_path(f"observers/gsdf/{name}_gsdf.txt")
        return pd.read_csv(path, sep="\t", comment="#")

    ratios = [
        DISPLAYS.build(f"gsdf:{settings}").luminances() / answers(name).GSDF
        for name, settings in cases_of(test_curves_match_dcmtk)
    ]
    monitor = MeasuredFileDisplay(path=reference_path("observers/gsdf/monitor.lut")).loaded(Path())
    ratios.append(monitor.luminances() / answers("monitor").CC)
    ratios.append(monitor.calibration().luminance / answers("monitor").PSC)
    figure = "Four GSDF curves, and a monitor before and after calibration: luminance, % of theirs"
    cases = [("", 100, 100 * ratio) for ratio in np.ravel(ratios)]
    return worst("DCMTK 3.6.7", figure, cases, digits=".4f", **within(0.1))


def colour_science() -> Iterator[Row]:
    source, same = f"colour-science {colour.__version__}", {"digits": ".7g", **within(1e-6)}
    ends = 1023 * colour.models.eotf_inverse_DICOMGSDF([1, 350])
    jnds = GsdfDisplay(min=1, max=350, ambient=0).profile().jnds
    yield Row(source, "JNDs from 1 to 350 cd/m²", np.ptp(ends), jnds, **within(0.05))
    indices = np.arange(1, 1024.0)
    cases = pairs(colour.models.eotf_DICOMGSDF(indices / 1023), gsdf_luminance(indices))
    yield worst(source, "The GSDF, in cd/m²", cases, **same)
    theirs, frequencies, cases = colour.contrast, np.geomspace(0.1, 40, 30), []
    for luminance in (0.1, 1, 100, 2000):
        pupil = theirs.pupil_diameter_Barten1999(luminance, 2, 2)
        expected = theirs.contrast_sensitivity_function_Barten1999(
            frequencies,
            sigma=theirs.sigma_Barten1999(0.5 / 60, 0.08 / 60, pupil),
            X_0=2,
            E=theirs.retinal_illuminance_Barten1999(luminance, pupil),
        )
        cases += pairs(expected, contrast_sensitivity(frequencies, luminance, field=2))
    yield worst(source, "Barten's contrast sensitivity", cases, **same)


def threshold() -> Row:
    cases = []
    for luminance in (1, 10, 100, 500):
        display = linear(2 * luminance)
        target = one_jnd(luminance) / 2 * grating(display, 4)
        found = dprime(display, np.full_like(target, luminance), luminance + target)
        cases.append((f"{luminance} cd/m²", 3, found))
    figure = "d′ of the standard's target at one JND, from 1 to 500 cd/m²"
    note = "The eye's noise was set at 100 cd/m²."
    return worst(TARGET, figure, cases, note=note, **within(0.45))


def seen_on(*displays, level=30, **changes):
    """A lesion that the eye's noise, not the image's, makes hard to see."""
    usual = {"kind": "gsdf", "window": [0, 255]}
    settings = {
        "size": 16,
        "background": {"kind": "flat", "level": level},
        "lesion": {"amplitude": 2.5, "sigma": 2},
        "noise": {"sigma": 0.5},
        "cases": {"train": 300, "test": 600},
        "display": [usual | {"name": index} | one for index, one in enumerate(displays)],
    }
    return run(**settings | changes)


def effects() -> Iterator[Row]:
    costs = {
        "a lit room": seen_on(*({"ambient": a, "calibration_ambient": 0.1} for a in (0.1, 10))),
        "5 bits": seen_on({"bits": 12}, {"bits": 5}, level={"uniform": [100, 140]}),
        "a slow panel": seen_on(
            *({"response_time": time, "browsing_speed": 30} for time in (2, 80)),
            size=[5, 12, 12],
            border=2,
            lesion={"amplitude": 6, "sigma": 1.5, "depth": 0.4},
            observer="multislice:channels={count=2}",
        ),
    }
    cases = [(name, 0, -one.comparisons.delta_high.item()) for name, one in costs.items()]
    figure = "AUC lost to a lit room, to 5 bits, and to a slow panel: near end of the interval"
    yield worst(TARGET, figure, cases, below=0, digits=".3f")

    swept = seen_on({}, {"kind": "gamma"}, sweep={"background.level": [30, 128, 230]}).results
    gsdf, gamma = (own for _, own in swept.groupby("display"))
    widest, least = (
        gsdf.auc_high.max() - gsdf.auc_low.min(),
        gamma.auc_low.max() - gamma.auc_high.min(),
    )
    figure = "Range of AUC over grey levels, gamma 2.2 less GSDF: near ends of the intervals"
    yield Row(TARGET, figure, 0, least - widest, below=0, digits=".3f")

    twins = seen_on({}, {}).comparisons.delta.item()
    yield Row(EXACT, "AUC between identical displays", 0, twins, digits=".3g", **within(0))
    quiet = {"bits": 12, "eye_noise": 0.001}
    results = seen_on(quiet, level=128, noise={"sigma": 6}, observer=["cho", "ideal"]).results
    figure = "AUC on a display with almost no eye noise, over the ideal observer's"
    yield Row(TARGET, figure, 0, results.auc[0] - results.auc[1], above=0, digits=".3f")


def rows() -> Iterator[Row]:
    yield dcmtk()
    yield from colour_science()
    yield threshold()
    yield from effects()
