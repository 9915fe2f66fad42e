import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from iqa import psnr
from restoration import (
    CorrelatedNoise,
    GaussianBlur,
    GaussianNoise,
    PoissonGaussianNoise,
    PoissonNoise,
    restore,
)
from restoration.blind import applied
from restoration.family import METHODS
from studies import run_study
from studies.definition.families import NOISES

pytestmark = pytest.mark.usefixtures("unrendered")

ROWS, COLS = np.mgrid[:256, :256]
SCENE = 10 + 0.6 * COLS + 60.0 * (np.hypot(ROWS - 128, COLS - 150) < 70)
RAW = PoissonGaussianNoise(gain=2, sigma=8, clip=[0, 200])
STREAKS = CorrelatedNoise(sigma=20, width=[2, 0.6], angle=30)


@pytest.fixture
def iqa(iqa):
    """Runs a command on in.npy: the scene under some noise."""

    def call(line, noise, scene=SCENE):
        np.save("in.npy", noise.sample(scene, rng=np.random.default_rng(0)))
        return iqa(line)

    return call


@pytest.mark.parametrize("noise", [GaussianNoise(sigma=20), RAW, STREAKS], ids=lambda n: n.kind)
def test_the_printed_table_is_a_study_s_noise_of_the_right_kind(iqa, noise):
    code, out, _ = iqa("noise in.npy", noise)
    found = NOISES.build(tomllib.loads(out)["noise"])
    assert (code, found.kind) == (0, noise.kind)
    assert np.sqrt(found.variance(100) / noise.variance(100)) == pytest.approx(1, abs=0.05)
    assert Path("in.noise.png").stat().st_size > 10_000


def test_looks_are_fitted_to_intensities_when_asked(iqa):
    line = "noise in.npy --model intensity-speckle --json"
    table = json.loads(iqa(line, NOISES.build("speckle:looks=8,form=intensity"))[1])
    assert (table["form"], table["looks"]) == ("intensity", pytest.approx(8, rel=0.1))


def test_json_has_the_keys_of_a_noise_table(iqa):
    line = "noise in.npy --model poisson-gaussian --repeats --json"
    table = json.loads(iqa(line, RAW.replace(clip=None), np.stack([SCENE] * 5))[1])
    assert table.pop("kind") == "poisson-gaussian"
    assert table == pytest.approx({"gain": 2, "sigma": 8}, rel=0.05)


@pytest.mark.filterwarnings("default")
def test_a_white_model_of_correlated_noise_gets_a_warning(iqa):
    assert "not white" in iqa("noise in.npy --model gaussian --json", STREAKS)[2]
    assert not iqa("noise in.npy --model gaussian --json", GaussianNoise(sigma=20))[2]


def test_psf_comes_from_a_file_or_by_name(iqa):
    np.save("psf.npy", np.full((3, 3), 1 / 9))
    for psf, out in (("psf.npy", "a.npy"), ("box:size=3", "b.npy")):
        line = f"restore in.npy {out} --method tikhonov --noise gaussian:sigma=1 --psf {psf}"
        assert iqa(line, GaussianNoise(sigma=1), SCENE[:64, :64])[0] == 0
    assert np.allclose(np.load("a.npy"), np.load("b.npy"))
    line = "restore in.npy c.npy --method median --psf psf.npy"
    assert "does not undo blur" in iqa(line, GaussianNoise(sigma=1))[2]


@pytest.mark.parametrize(
    ("line", "scene", "message"),
    [
        ("noise in.npy", np.full((64, 64), 1e4), "saturated"),
        ("noise in.npy --model poisson", SCENE[:8, :8], "too"),
        ("noise in.npy --model gausian", SCENE, "Did you mean 'gaussian'"),
        ("noise in.npy --repeats", SCENE, "at least two"),
        ("noise in.npy --plot in.npy", SCENE, "PNG"),
    ],
)
def test_what_cannot_be_fitted_is_refused(iqa, line, scene, message):
    code, _, errors = iqa(line, RAW, scene)
    assert code == 2
    assert message in errors


@pytest.mark.parametrize(
    ("noise", "method", "loss"),
    [(RAW, "bm3d", 0.3), (PoissonNoise(gain=40), "bm3d", 0.3), (STREAKS, "bls-gsm", 0.5)],
)
def test_restore_finds_the_noise_and_a_method(iqa, noise, method, loss):
    code, _, told = iqa("restore in.npy out.npy", noise)
    assert code == 0
    assert "Estimated" in told
    assert f"Using {method}" in told
    informed = restore(np.load("in.npy"), method, noise=noise)
    blind, best = (psnr(SCENE, one, data_range=255) for one in (np.load("out.npy"), informed))
    assert blind > best - loss


def test_a_blind_method_never_sees_the_noise_model():
    method = METHODS.build("wiener:blind=true")
    stack = GaussianNoise(sigma=5).sample(SCENE[None], rng=np.random.default_rng(0))
    first, second = (applied(method, stack, GaussianNoise(sigma=sigma)) for sigma in (0, 50))
    assert_array_equal(first, second)
    assert np.std(first - SCENE) < 3


def test_a_study_says_which_methods_were_blind_and_reports_bias(small_study):
    methods = ["wiener", "wiener:name=blind,blind=gaussian", "wiener:name=low,inverse=algebraic"]
    study = small_study(noise="poisson", background={"kind": "flat", "level": 4}, method=methods)
    run = run_study(study, progress=False)
    assert "with gaussian noise fitted to each image alone" in run.manifest.methods_text
    # The algebraic inverse of the Anscombe transform is a quarter of a count too low.
    assert list(run.results["bias"]) == pytest.approx([0, 0, -0.25], abs=0.06)


def test_a_blind_method_refuses_a_stated_noise(iqa):
    line = "restore in.npy out.npy --method wiener:blind=true --noise gaussian:sigma=5"
    code, _, errors = iqa(line, RAW)
    assert (code, "fits the noise itself" in errors) == (2, True)


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    ("slip", "notices"),
    [
        (lambda psf: psf, []),
        (lambda psf: np.pad(psf, (0, 8)), ["centre it"]),
        (np.fft.ifftshift, ["centre it"]),
        (lambda psf: psf + 0.02, ["subtract it", "The result spans"]),
    ],
)
def test_a_badly_cut_psf_gets_a_notice(iqa, slip, notices):
    blur = GaussianBlur(sigma=1.5)
    psf = slip(blur.psf())
    np.save("psf.npy", psf / psf.sum())
    line = "restore in.npy out.npy --method tikhonov --psf psf.npy --noise gaussian:sigma=1"
    scene = blur.apply(np.random.default_rng(1).normal(0, 100, (64, 64)))
    errors = " ".join(iqa(line, GaussianNoise(sigma=1), scene)[2].split())
    assert all(notice in errors for notice in notices)
    assert ("Warning" in errors) == bool(notices)
