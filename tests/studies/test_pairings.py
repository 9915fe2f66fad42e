"""Every method, under every noise, before every observer: it works, or is refused beforehand."""

import sys

import numpy as np
import pytest

from iqa import InputError
from observers.models.family import OBSERVERS
from studies import Study, export_cases, run_study
from studies.definition.families import METHODS, NOISES
from studies.planning.plan import make_plan

SCENE = {
    "size": 8,
    "border": 2,
    "cases": {"train": 3, "test": 2},
    "background": {"kind": "flat", "level": 100},
    "lesion": {"amplitude": 10, "sigma": 1},
    "blur": "gaussian:sigma=0.5",
    "observer": "npw",
}
NOISE_SETTINGS = {
    "gaussian": "sigma=10",
    "correlated": "sigma=10,width=0.7",
    "poisson-gaussian": "gain=1,sigma=3",
    "film-grain": "k1=1",
    "speckle": "looks=16",
    "rician": "sigma=10",
    "camera": "peak=255,gain=1",
    "curve": "levels=[0,200],stds=[5,15]",
    "varying": "sigma=10,map=[[0.5,1.5]]",
    "ct": "phantom=40,pixel_size=4,dose=0.1",
}
COPY = [sys.executable, "-Sc", "import os, sys; os.link(*sys.argv[1:])", "{input}", "{output}"]
# These are tried both with and without their settings.
METHOD_SETTINGS = {
    "inverse-halftone": {"window": [0, 255], "filter": "lpa-ici"},
    "jpeg": {"window": [0, 255], "then": "deblock"},
    "python": {"function": "copy:copy"},
    "command": {"command": COPY},
    "files": {},
}
FEWER_STEPS = {"bregman": {"rounds": 2, "iterations": 5}, "uinta": {"iterations": 2}}
FEW_CHANNELS = {"channels": "laguerre-gauss:count=2"}  # as befits so few cases
OBSERVER_SETTINGS = dict.fromkeys(["cho", "sks", "scanning", "multislice"], FEW_CHANNELS) | {
    "classifier": {"estimator": "sklearn.linear_model:RidgeClassifier"}
}

STATIONARY = {"gaussian", "correlated", "ct"}
NEED_STATIONARY_NOISE = {"ideal", "variational", "jde"}


def sorted_by_planning(scene, role, entries):
    """The entries that are accepted, each on its own, and the names of those that are refused."""
    accepted, refused = [], set()
    for entry in entries:
        try:
            make_plan(Study(**scene | {role: entry}))
            accepted.append(entry)
        except InputError as error:
            assert error.key[:2] == (role, 0), error  # noqa: PT017
            refused.add(entry["name"])
    return accepted, refused


def refusals_of_a_run(scene, folder):
    """Run all that planning accepts together. Whatever goes wrong from then on fails the test."""
    export_cases(Study(**scene), folder, progress=False)
    for file in (folder / "cases").iterdir():
        np.save(file, np.load(file) + 1)
    settings = METHOD_SETTINGS | {"files": {"path": folder / "cases"}}
    methods = [
        {"kind": kind, "name": kind, **FEWER_STEPS.get(kind, {})} for kind in METHODS.members
    ]
    methods += [{"kind": kind, "name": f"{kind}, set", **more} for kind, more in settings.items()]
    observers = [
        {"kind": kind, "name": kind, **OBSERVER_SETTINGS.get(kind, {})}
        for kind in OBSERVERS.members
    ]
    methods, no_methods = sorted_by_planning(scene, "method", methods)
    observers, no_observers = sorted_by_planning(scene, "observer", observers)
    study = Study(**scene | {"method": methods, "observer": observers})

    run = run_study(study, workers=1, progress=False)

    scores = {(one.method, one.observer): s for one, s in run.points[0].by_condition.items()}
    assert scores.keys() == {
        ("none" if OBSERVERS.members[o["kind"]].sees_raw_data else m["name"], o["name"])
        for m in methods
        for o in observers
    }
    assert not [pair for pair, s in scores.items() if not (np.isfinite(s).all() and np.ptp(s))]
    return no_methods, no_observers


@pytest.mark.parametrize("noise", NOISES.members)
def test_every_pairing_works_or_is_refused_before_the_run(noise, tmp_path):
    scene = SCENE | {"noise": f"{noise}:{NOISE_SETTINGS.get(noise, '')}"}
    if noise == "ct":
        del scene["blur"]  # it brings its own
    methods, observers = refusals_of_a_run(scene, tmp_path / "out")
    unsuited = {"speckle": [], "ct": ["sar-bm3d", "richardson-lucy"]}  # CT's blur dips below 0
    assert methods == {*METHOD_SETTINGS, "deblock", *unsuited.get(noise, ["sar-bm3d"])}
    assert observers == {"multislice"} | (set() if noise in STATIONARY else NEED_STATIONARY_NOISE)


def test_so_does_every_pairing_on_a_volume_without_blur(tmp_path):
    scene = SCENE | {"size": [2, 8, 8], "blur": None, "noise": "gaussian:sigma=10"}
    scene["lesion"] = SCENE["lesion"] | {"depth": 0.4}
    methods, observers = refusals_of_a_run(scene, tmp_path / "out")
    deblurrers = {kind for kind, one in METHODS.members.items() if getattr(one, "needs_blur", 0)}
    assert methods == {*METHOD_SETTINGS, "deblock", "sar-bm3d", *deblurrers}
    assert observers == {"cho", "scanning", "sks"}  # their channels are for slices


@pytest.mark.parametrize(
    ("method", "changes", "message"),
    [
        ("jpeg", {"noise": "poisson"}, "window: is needed"),
        ("jpeg:window=[0,255],then=inverse-halftone", {}, "then.window: is needed"),
        ("deblock:quality=50,window=[0,200]", {}, "nothing to deblock"),
        ("sar-bm3d:blind=true", {"size": 48}, "is for speckle"),
        ("ct-shrinkage:sinogram=rays.npy", {}, "sinogram: is for a whole slice"),
        ("wiener:blind=rician", {}, "blind: 12×12 pixels are too few"),
        ("jpeg:window=[0,255],then='wiener:blind=rician'", {}, "then.blind: 12×12 pixels"),
        ("wiener:blind=poisson-gaussian", {"size": 48}, "blind: .* at one level only"),
        ("wiener:blind=poisson", {"size": 48, "background": "flat:level=20"}, "below its offset"),
        ("wiener:blind=rician,inverse=asymptotic", {"size": 48}, "has no asymptotic inverse"),
    ],
)
def test_a_method_that_would_refuse_the_cases_is_refused_before_the_run(method, changes, message):
    with pytest.raises(InputError, match=rf"method\[1\].*{message}"):
        make_plan(Study(**SCENE | {"noise": "gaussian:sigma=10", "method": method} | changes))
