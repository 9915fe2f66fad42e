import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from iqa import InputError
from restoration import CTNoise, Method, restore
from restoration.ct.local import LocalCTNoise
from restoration.ct.phantoms import water_phantom
from studies import Study, run_study
from studies.cases.streams import Split
from studies.cases.viewing import Chain, View
from studies.planning.plan import make_plan
from studies.running.fingerprints import fingerprint

pytestmark = pytest.mark.usefixtures("unrendered")

ELLIPSE = {"kind": "ct", "phantom": ["300 mm", "180 mm"], "place": ["10 mm", "45 mm"]}


def study(noise=None, **changes):
    """Coarse pixels keep whole slices small."""
    settings = {
        "size": 12,
        "border": 4,
        "pixel_size": 4,
        "cases": {"train": 100, "test": 500},
        "lesion": {"amplitude": 1.2, "sigma": 1.5},
        "noise": ELLIPSE | (noise or {}),
        "observer": "npw",
    }
    return Study(**settings | changes)


def on_slices(folder, image, noise=None, **changes):
    np.save(folder / "ct.npy", image)
    background = {"kind": "images", "path": folder / "ct.npy", "range": [-20, 20]}
    noise = {"phantom": None, "place": None} | (noise or {})
    return study(noise, **{"background": background, "size": 6, "lesion": SMALL} | changes)


SMALL = {"amplitude": 1, "sigma": 1}


def body(width=340, height=200):
    return water_phantom(width, height, pixel_size=4, size=96)


def run(study, **options):
    return run_study(study, **{"workers": 1, "progress": False} | options)


def simulation(study):
    return make_plan(study).points[0].simulation


def noise_in(cases):
    return cases.acquired.images - cases.noiseless


def standard_error(row):
    return (row.auc_high - row.auc_low) / (2 * 1.96)


def test_the_defaults_give_a_clinical_noise_level():
    cases = simulation(Study(lesion=SMALL, noise="ct", size=16)).draw(Split.TEST, range(32))
    assert 8 < noise_in(cases).std() < 15


def test_four_times_the_dose_doubles_dprime_unless_there_is_electronic_noise():
    def ratio(electronic):
        swept = study(
            {"electronic": electronic, "dose": 0.01},
            lesion={"amplitude": 8, "sigma": 1.5},
            cases={"train": 2, "test": 1000},
            sweep={"noise.dose": [0.01, 0.04]},
        )
        scores = run(swept).scores
        moments = scores.groupby(["noise.dose", "truth"]).score.agg(["mean", "var"])
        low, high = (moments.loc[dose] for dose in (0.01, 0.04))
        return np.sqrt(low["var"].mean() / high["var"].mean()), *(
            one["mean"].diff().iloc[1] / np.sqrt(one["var"].mean()) for one in (low, high)
        )

    noise_ratio, low, high = ratio(0)
    assert noise_ratio == pytest.approx(2, rel=0.003)  # the doses share their random draws
    assert high == pytest.approx(2 * low, abs=3 * np.sqrt(2 / 1000))
    assert ratio(30)[0] > 2.1


def test_the_fast_path_gives_the_auc_of_the_full_simulation():
    fast, full = (
        next(run(study({"simulation": how})).results.itertuples()) for how in ("fast", "full")
    )
    assert 0.7 < full.auc < 0.95
    assert abs(fast.auc - full.auc) < 1.96 * np.hypot(standard_error(fast), standard_error(full))


def test_the_fast_path_has_the_streaks_of_the_full_simulation():
    def differences(how):
        noise = noise_in(simulation(study({"simulation": how})).draw(Split.TEST, range(0, 400, 2)))
        inner = (noise - noise.mean(axis=0))[:, 6:-6, 6:-6]  # without fixed artefacts
        return [inner.var(), *(np.diff(inner, axis=axis).var() for axis in (1, 2))]

    fast, full = differences("fast"), differences("full")
    assert_allclose(fast, full, rtol=0.1)
    assert full[1] > 1.5 * full[2]  # streaks run along the phantom's long axis


@pytest.mark.parametrize("blur", [None, "gaussian:sigma=0.7"])
@pytest.mark.parametrize("name", ["hann", "ramp"])
def test_the_lesion_passes_through_projection_and_reconstruction(name, blur):
    lesion, means = {"amplitude": 100, "sigma": 1}, []
    for how in ("fast", "full"):
        noise = {"simulation": how, "filter": name, "dose": 1e6}
        cases = simulation(study(noise, lesion=lesion, blur=blur)).draw(Split.TEST, range(2))
        means.append(cases.acquired.images[1] - cases.acquired.images[0])
    assert means[1].max() < 90
    assert_allclose(*means, atol=1.5)


def test_the_ideal_observer_has_nearly_the_dprime_of_the_projections():
    chosen = study(observer=["ideal", "npw"], cases={"train": 2, "test": 2000})
    results = run(chosen).results.set_index("observer")

    source, phantom = simulation(chosen), water_phantom(300, 180, pixel_size=4)
    row, col = source.scanning.in_phantom.centre
    lesion = np.zeros(phantom.shape)
    lesion[row - 10 : row + 10, col - 10 : col + 10] = source.lesion.render((20, 20))
    scan = source.noise.acquisition(phantom.shape)
    limit = np.sqrt(
        np.sum(scan.project_contrast(lesion) ** 2 / scan.moments(scan.project(phantom))[1])
    )
    assert results.dprime["npw"] < results.dprime["ideal"]
    assert 0.8 * limit < results.dprime["ideal"] < limit + 0.1


def test_each_slice_of_a_patch_gets_the_noise_of_its_place(tmp_path):
    volume = np.stack([body(), body(300, 170), body(260, 260)])
    source = simulation(on_slices(tmp_path, volume, size=[3, 6, 6]))
    cases = source.draw(Split.TEST, range(0, 600, 2))

    stds = np.sqrt(source.noise.variance(volume))
    expected = np.array(
        [
            stds[:, r - 2 : r + 3, c - 2 : c + 3].mean((1, 2))
            for _, r, c in (o.centre for o in cases.origins)
        ]
    )
    told = np.reshape([model.std for model in cases.acquired.noise], expected.shape)
    assert expected.max() > 1.5 * expected.min()
    assert_allclose(told, expected, rtol=0.08)
    assert_allclose((noise_in(cases) / expected[..., None, None]).std((0, 2, 3)), 1, rtol=0.03)


def test_what_a_method_is_told_owes_nothing_to_the_lesion(tmp_path):
    def told(amplitude):
        lesion = {"amplitude": amplitude, "sigma": 1}
        source = simulation(on_slices(tmp_path, body(), lesion=lesion))
        return source.draw(Split.TEST, range(64)).acquired.noise

    assert told(0) == told(500)
    assert 1 < len({model.orientations for model in told(0)}) <= 8


class Level(Method):
    kind = "level"

    def apply(self, stack, noise, *, workers=1):
        return np.full(stack.shape, noise.std)


def test_a_case_and_its_restoration_do_not_depend_on_its_block(tmp_path):
    point = make_plan(on_slices(tmp_path, body(), method="ct-shrinkage")).points[0]
    chain = Chain([Level(), *point.listed_methods], [])

    def seen(source, numbers):
        acquired = source.draw(Split.TEST, numbers).acquired
        return acquired.noise, [images for _, images in chain.views(acquired, [View(0), View(1)])]

    models, forward = seen(point.simulation, range(8))
    _, backward = seen(pickle.loads(pickle.dumps(point.simulation)), range(7, -1, -1))
    assert_array_equal(forward, np.flip(backward, axis=1))
    assert list(forward[0][:, 0, 0]) == [model.std for model in models]


def test_results_do_not_depend_on_workers(tmp_path):
    chosen = on_slices(tmp_path, body(), cases={"train": 2, "test": 150}, method="wiener")
    assert_frame_equal(run(chosen).scores, run(chosen, workers=2).scores, check_exact=True)


def test_the_fingerprint_follows_the_settings():
    changes = [{}, {"dose": 2}, {"place": [0, 0]}, {"simulation": "full"}, {"filter": "ramp"}]
    names = [fingerprint(simulation(study(noise))) for noise in changes]
    assert len(set(names)) == len(changes)
    assert fingerprint(simulation(study())) == names[0]


def test_a_deblurring_method_is_told_the_reconstructions_blur():
    point = make_plan(study(method="wiener-deconvolution")).points[0]
    transfer = point.simulation.noise.acquisition((96, 96)).transfer((32, 32))[:, :17]
    assert_allclose(point.listed_methods[0].psf.transfer((32, 32)), transfer, atol=0.01)


def test_padding_counts_as_air(tmp_path):
    padded = np.where(np.hypot(*(np.indices((96, 96)) - 48)) > 46, -3024, body())
    anywhere = {"kind": "images", "path": tmp_path / "ct.npy"}
    plain, with_padding = (
        simulation(on_slices(tmp_path, image, background=anywhere)).draw(Split.TEST, range(40))
        for image in (body(), padded)
    )
    assert_array_equal(plain.acquired.images, with_padding.acquired.images)


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ({"dose": 0}, "noise.dose.*at least"),
        ({"dose": -1}, "noise.dose.*at least"),
        ({"dose": 1e-5}, 'noise.dose.*photons.*simulation = "full"'),
        ({"place": [0, "140 mm"]}, "noise.place.*sticks out"),
        ({"phantom": 5000}, "noise.phantom.*3700"),
        ({"pixel_size": 1}, "noise.pixel_size.*study's is 4"),
    ],
)
def test_a_senseless_scan_is_refused_by_name(noise, message):
    with pytest.raises(InputError, match=message):
        make_plan(study(noise))


@pytest.mark.parametrize(
    ("image", "changes", "message"),
    [
        (np.maximum(body() / 10, -10), {}, "background.path.*not a CT slice in Hounsfield"),
        (body(), {"pixel_size": None}, "pixel_size.*CT needs the pixel size"),
        (body(), {"noise": {"phantom": 50}}, "noise.phantom.*synthetic"),
    ],
)
def test_unfit_slices_are_refused_by_name(tmp_path, image, changes, message):
    with pytest.raises(InputError, match=message):
        make_plan(on_slices(tmp_path, image, **changes))


@pytest.mark.parametrize(
    ("noise", "changes", "caution"),
    [
        ({"dose": 1e-5, "simulation": "full"}, {}, "counts none"),
        ({"angles": 8}, {}, "only 8 angles"),
        ({}, {"background": "flat:level=500"}, "line integrals"),
        ({"place": [0, 0]}, {"size": 34, "border": 0}, "centre to its corners"),
    ],
)
def test_what_is_left_out_earns_a_caution(noise, changes, caution):
    assert any(caution in note for note in make_plan(study(noise, **changes)).notes)
    assert not make_plan(study(size=8, lesion=SMALL)).notes


def test_the_methods_text_states_the_limits(tmp_path):
    text = run(on_slices(tmp_path, body(), cases={"train": 2, "test": 10})).manifest.methods_text
    assert "parallel-beam, monochromatic" in text
    assert "did not follow the dose" in text


@pytest.mark.parametrize("told", ["ct:dose=0.05", "ct"])
def test_any_denoiser_restores_a_whole_slice(told):
    clean = water_phantom(300, 200, pixel_size=2)
    noise = CTNoise(pixel_size=2, dose=0.05)
    noisy, mean = noise.sample(clean, rng=np.random.default_rng(0)), noise.mean(clean)

    restored = restore(noisy, "wiener", noise=told, pixel_size=2)

    inner = np.s_[60:105, 40:125]
    assert (noisy - mean)[inner].var() == pytest.approx(noise.variance(clean)[inner].mean(), 0.15)
    assert (restored - mean)[inner].std() < 0.65 * (noisy - mean)[inner].std()
    assert np.sqrt(np.mean((restored - mean) ** 2)) < np.sqrt(np.mean((noisy - mean) ** 2))


def test_a_wide_template_meets_the_noise_that_the_continuous_spectrum_gives():
    def variance(side):
        down, right = np.indices((side, side)) - side // 2
        template = np.exp(-(down**2 + right**2) / (2 * 5**2))
        power = LocalCTNoise(sigma=1).power((side, side))
        return np.mean(np.abs(np.fft.fft2(template)) ** 2 * power)

    assert variance(48) == pytest.approx(variance(384), rel=0.004)


@pytest.mark.parametrize(
    ("place", "sigma", "cautioned"), [(None, 0.5, True), (None, 2, False), ([5, 7], 0.5, False)]
)
def test_a_sharp_lesion_on_the_axis_earns_a_caution(place, sigma, cautioned):
    full = study({"simulation": "full", "place": place}, lesion={"amplitude": 1, "sigma": sigma})
    assert any("axis of rotation" in note for note in make_plan(full).notes) == cautioned
