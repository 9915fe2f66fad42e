import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, ndimage, stats

from iqa import InputError
from restoration import BM3D, GaussianNoise, WienerFilter, restore
from restoration.denoise.base import Denoiser
from restoration.family import METHODS
from restoration.noise.family import NOISES
from restoration.noise.varying import VaryingNoise
from restoration.vst.choice import stabiliser_for
from restoration.vst.polyline import Polyline
from restoration.vst.wrapping import estimate_error
from studies.outside.python_method import PythonMethod

ROWS, COLS = np.mgrid[:64, :64]
PHANTOM = 1 + 3.0 * (np.hypot(ROWS - 30, COLS - 34) < 16) + COLS / 64
CLIPPED = "poisson-gaussian:gain=0.01,sigma=0.04,clip=[0,1]"
# Each model, with levels at which it is hard to invert, and others at which it can be stabilised.
MODELS = {
    "poisson": ([0.1, 0.3, 1, 30], [4, 1e6]),
    "poisson-gaussian:gain=2,sigma=1,offset=-50": ([-49.8, -48, 9e3], [-40, 500]),
    CLIPPED: ([0.01, 0.05, 0.95, 1.1], [0.06, 0.5, 0.9]),
    "poisson:clip=[0,10]": ([0.1, 9, 13], [3, 4]),
    "rician:sigma=2": ([1, 2, 50], [4, 50]),
    "speckle": ([1e-3, 200], [1e-6, 1e6]),
    "speckle:form=intensity": ([5], [5]),
    "film-grain:k1=0.5,alpha=1": ([7], [7]),
    "film-grain:k1=0.01,alpha=2": ([3], [1, 10]),
    "curve:levels=[-1000,0,1000],stds=[30,5,20]": ([-1000, 0], [-3000, 0, 700]),
    "camera:peak=255,gain=1,sigma=1": ([3, 250], [50, 200]),
}


def draw(model, clean, seed=0):
    return NOISES.build(model).sample(clean, rng=np.random.default_rng(seed))


def generalised(sigma):
    return stabiliser_for(f"poisson-gaussian:gain=1,sigma={sigma}")


def test_expectations_of_the_anscombe_transforms():
    means, _ = stabiliser_for("poisson").moments([0, 0.1, 1, 5, 10])
    assert_allclose(means, [1.224745, 1.334913, 2.186906, 4.527448, 6.363890], atol=1e-6)
    means = [generalised(sigma).moments(y)[0] for y, sigma in [(0, 0.4), (1, 1), (5, 2)]]
    assert_allclose(means, [1.349064, 2.911688, 6.038118], atol=2e-6)


@pytest.mark.parametrize(
    ("transform", "formula"),
    [
        ("anscombe", lambda z: 2 * np.sqrt(z + 3 / 8)),
        ("freeman-tukey", lambda z: np.sqrt(z) + np.sqrt(z + 1)),
    ],
)
def test_root_transforms_match_sums_over_the_poisson_law(transform, formula):
    stabiliser = stabiliser_for("poisson:gain=3,offset=7", transform)
    counts, levels = np.arange(6000), np.r_[0, np.geomspace(0.01, 5000, 40)]
    assert_allclose(stabiliser.forward(7 + 3 * counts), formula(counts), atol=1e-7)
    assert_allclose(stabiliser.inverse(formula(counts), "algebraic"), 7 + 3 * counts)
    means = stats.poisson.pmf(counts, levels[:, None]) @ formula(counts)
    assert_allclose(stabiliser.inverse(means), 7 + 3 * levels, atol=1e-3)
    assert stabiliser.inverse(means[-1], "asymptotic") == pytest.approx(15007, abs=1e-3)
    assert stabiliser.inverse(means[0] - 0.5) == pytest.approx(7)


def test_worst_errors_of_the_approximate_inverses_are_the_published_ones():
    poisson, levels = stabiliser_for("poisson"), np.linspace(0, 6, 61) ** 2
    errors = poisson.inverse(poisson.moments(levels)[0], "closed-form") - levels
    assert np.abs(errors).max() == pytest.approx(0.018, abs=5e-4)

    closed, shifted = {}, {}
    for sigma in (0.1, 0.3, 0.4, 0.5, 1, 3):
        means, _ = generalised(sigma).moments(levels)
        closed[sigma] = np.abs(generalised(sigma).inverse(means, "closed-form") - levels).max()
        shifted[sigma] = np.abs(poisson.inverse(means) - sigma**2 - levels).max()
    # Mäkitalo's figures are for the closed form before it is floored at 0.
    assert max(shifted, key=shifted.get) == 0.4
    assert shifted[0.4] == pytest.approx(0.0470, abs=2e-4)
    assert max(closed.values()) < 0.0469
    dark = generalised(0.4).moments(0)[0]
    assert poisson.inverse(dark, "closed-form") - 0.16 == pytest.approx(-0.0468, abs=1e-4)


def test_the_general_transform_of_counts_is_anscombes():
    counts = [0, 1, 2, 10, 1000]
    general, anscombe = (
        stabiliser_for("poisson", t).forward(counts) for t in ("general", "anscombe")
    )
    assert_allclose(np.diff(general), np.diff(anscombe), rtol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_the_exact_inverse_is_unbiased_in_simulation(model):
    stabiliser = stabiliser_for(model)
    for level in MODELS[model][0]:
        values = stabiliser.forward(draw(model, np.full((400, 400), level, float)))
        margin = 4 * values.std() / 400
        low, high = stabiliser.inverse(values.mean() + np.array([-margin, margin]))
        assert low < level < high


@pytest.mark.parametrize("model", MODELS)
def test_the_stabilised_noise_has_a_deviation_near_one(model):
    for level in MODELS[model][1]:
        values = stabiliser_for(model).forward(draw(model, np.full((200, 200), level, float)))
        assert values.std() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("model", MODELS)
def test_every_value_gives_a_finite_one(model):
    stabiliser = stabiliser_for(model)
    values = np.array([[0, 1e-300, 0.1, 1.7e308, -1, -1.7e308]])
    counted = NOISES.build(model).kind == "poisson"
    assert np.isfinite(stabiliser.forward(np.abs(values) if counted else values)).all()
    kinds = ["exact", "algebraic", *["asymptotic", "closed-form"] * (model == "poisson")]
    results = [stabiliser.inverse(values, kind) for kind in kinds]
    results += [stabiliser.inverse(values, "mmse", error=error) for error in (0, 0.3, 1e300)]
    assert np.isfinite(results).all()


def test_a_polyline_is_numpys_interpolation():
    rng = np.random.default_rng(0)
    knots, values = np.sort(rng.standard_cauchy(500)), rng.normal(size=500)
    for points in (rng.standard_cauchy(9000), rng.normal(size=9000), knots, [1e9], [-1e9] * 2):
        assert_allclose(
            Polyline(knots, values)(points), np.interp(points, knots, values), atol=1e-12
        )


@pytest.mark.parametrize(("denoised", "error"), [(2, 0.2), (6, 0.5), (1.3, 0.3), (0.5, 0.2)])
def test_the_mmse_inverse_is_the_posterior_mean(denoised, error):
    levels, counts = np.linspace(0, 6, 1500) ** 2, np.arange(120)
    means = stats.poisson.pmf(counts, levels[:, None]) @ (2 * np.sqrt(counts + 3 / 8))
    density = stats.norm.pdf(means, denoised, error)
    expected = integrate.trapezoid(levels * density, levels) / integrate.trapezoid(density, levels)
    poisson = stabiliser_for("poisson")
    assert poisson.inverse(denoised, "mmse", error=error) == pytest.approx(expected, abs=2e-3)
    assert poisson.inverse(denoised, "mmse", error=0) == pytest.approx(
        poisson.inverse(denoised), abs=1e-6
    )


def test_sure_finds_the_error_of_a_box_filter():
    def smooth(stack):
        return ndimage.uniform_filter(stack, 3, axes=(1, 2))

    noisy = np.random.default_rng(1).normal(size=(1, 200, 200))
    error = estimate_error(smooth, noisy, smooth(noisy), np.ones(noisy.shape))
    assert np.mean(error**2) == pytest.approx(1 / 9, abs=4 * 1.4 / 200)


@pytest.mark.parametrize(
    "method",
    [kind for kind, member in METHODS.members.items() if issubclass(member, Denoiser)]
    + ["bm3d:inverse=mmse", "bm3d:stabiliser=freeman-tukey", "wiener:stabiliser=none"],
)
def test_every_denoiser_beats_photon_noise_without_bias(method):
    noisy = draw("poisson", PHANTOM)
    restored = restore(noisy, method, noise="poisson")
    assert np.mean((restored - PHANTOM) ** 2) < np.mean((noisy - PHANTOM) ** 2) / 3
    # The algebraic inverse would be 0.22 too low.
    assert np.mean(restored - PHANTOM) == pytest.approx(0, abs=4 * np.sqrt(PHANTOM.mean()) / 64)


@pytest.mark.parametrize("counts", [0.1, 0.3])
def test_bm3d_keeps_the_mean_of_very_few_counts(counts):
    noisy = draw("poisson", np.full((192, 192), counts))
    kept, plain = (restore(noisy, m, noise="poisson") for m in (BM3D(), BM3D(keep_mean=False)))
    assert kept.mean() == pytest.approx(noisy.mean(), rel=0.01)
    assert plain.mean() < 0.95 * noisy.mean()


@pytest.mark.parametrize(("model", "level"), [(CLIPPED, 1.05), ("rician:sigma=1", 1.5)])
def test_restoring_undoes_the_bias_of_the_noise_itself(model, level):
    noisy = draw(model, np.full((96, 96), level))
    assert abs(restore(noisy, "bm3d", noise=model).mean() - level) < abs(noisy.mean() - level) / 6


def test_speckle_keeps_empty_regions_and_fills_single_zeros():
    clean = np.where(COLS < 20, 0, 5.0)
    noisy = np.round(draw("speckle", clean))
    restored = restore(noisy, "bm3d", noise="speckle")
    assert restored[:, :16].max() < 1e-6
    assert (noisy[:, 24:] == 0).any()
    assert np.abs(restored[:, 24:] - 5).mean() < 0.5


def test_restoring_follows_units_and_takes_slices_one_by_one():
    counts = draw("poisson", np.stack([PHANTOM, 9 * PHANTOM]))
    for method in ("bm3d", "wiener:inverse=mmse", "wiener:stabiliser=none"):
        restored = restore(counts, method, noise="poisson")
        assert_array_equal(restored[1], restore(counts[1], method, noise="poisson"))
        in_hu = restore(32 * counts - 1024, method, noise="poisson:gain=32,offset=-1024")
        assert_allclose((in_hu + 1024) / 32, restored, atol=1e-3)


@pytest.mark.parametrize("model", ["poisson", VaryingNoise(sigma=1, map=[[0.2, 2]])])
def test_colour_gains_from_what_the_planes_share(model):
    clean = np.stack([4 * PHANTOM + 8 * (ROWS % 7 < 2)] * 3)
    noisy = draw(model, clean)
    apart = restore(noisy, "wiener", noise=model)
    joint = restore(np.moveaxis(noisy, 0, -1), "wiener", noise=model, colour=True)
    assert np.mean((np.moveaxis(joint, -1, 0) - clean) ** 2) < 0.8 * np.mean((apart - clean) ** 2)


def test_varying_noise_is_met_by_its_map_wherever_zero_is():
    noise = VaryingNoise(sigma=1, map=[[0.1, 2]])
    noisy = draw(noise, PHANTOM)
    told, uniform = (restore(noisy, m, noise=noise) for m in ("bm3d", "bm3d:stabiliser=none"))
    assert np.mean((told - PHANTOM) ** 2) < 0.8 * np.mean((uniform - PHANTOM) ** 2)  # 1 dB
    shifted = restore(40 * noisy - 1024, "bm3d", noise=noise.replace(sigma=40))
    assert_allclose((shifted + 1024) / 40, told, atol=1e-3)


@pytest.mark.parametrize("model", ["varying:sigma=1,map=[[0,1]]", "speckle", CLIPPED])
@pytest.mark.parametrize("method", ["wiener", "bm3d"])
def test_extreme_pixels_are_restored_to_finite_ones(method, model):
    image = PHANTOM.copy()
    image[3, 3], image[5, 5] = 1.7e308, -1.7e308
    assert np.isfinite(restore(image, method, noise=model)).all()


def test_a_method_may_take_noise_natively():
    class Halving(WienerFilter):
        def native(self, noise):
            return (lambda stack, threads: stack / 2) if noise.kind == "speckle" else None

    assert_array_equal(restore(PHANTOM, Halving(), noise="speckle"), PHANTOM / 2)
    for method, model in [(Halving(stabiliser="general"), "speckle"), (Halving(), "poisson")]:
        assert_array_equal(
            restore(PHANTOM, method, noise=model), restore(PHANTOM, "wiener", noise=model)
        )


def test_a_python_method_is_stabilised_only_if_it_asks():
    told = []

    def wiener(image, noise):
        told.append(noise)
        return restore(image, "wiener", noise="gaussian:sigma=1")

    noise, noisy = NOISES.build("poisson"), draw("poisson", PHANTOM)
    PythonMethod(function=wiener).apply(noisy[None], noise)
    wrapped = PythonMethod(function=wiener, stabilise=True)
    assert_array_equal(wrapped.apply(noisy[None], noise)[0], restore(noisy, "wiener", noise=noise))
    assert [each.table() for each in told] == [noise.table(), GaussianNoise(sigma=1).table()]
    assert "Anscombe" in wrapped.describe_under(noise)


def test_the_methods_text_names_the_transform_and_the_inverse():
    method = BM3D(inverse="closed-form")
    text = method.describe_under(NOISES.build("poisson-gaussian:gain=1,sigma=1"))
    assert "generalised Anscombe transform and the closed-form" in text
    assert BM3D().describe_under(GaussianNoise(sigma=1)) == BM3D().describe()


def test_no_noise_leaves_the_image_alone():
    for model in ("poisson-gaussian:gain=0,sigma=0", "film-grain:k1=0"):
        assert_array_equal(restore(PHANTOM, "wiener", noise=model), PHANTOM)


@pytest.mark.parametrize(
    ("method", "model", "message"),
    [
        ("bm3d:inverse=closed-form", "speckle", "inverse: .*speckle.*no closed-form"),
        ("bm3d:inverse=closed-form,stabiliser=freeman-tukey", "poisson", "Freeman-Tukey"),
        ("bm3d:stabiliser=anscombe", "rician:sigma=1", "stabiliser: .*rician"),
        ("bm3d:inverse=algebraic", "gaussian:sigma=1", "inverse: .*depends on the signal"),
        ("bm3d:inverse=mmse,stabiliser=none", "poisson", "nothing to invert"),
        ("bm3d", "poisson", "-1.*poisson-gaussian.*offset"),
        ("bm3d:stabiliser=none", "poisson", "-1.*poisson-gaussian.*offset"),
    ],
)
def test_what_makes_no_sense_is_refused(method, model, message):
    with pytest.raises(InputError, match=message):
        restore([[2, -1]], method, noise=model)
