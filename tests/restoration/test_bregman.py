import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import fft, ndimage, optimize, signal
from skimage.restoration import denoise_tv_chambolle

from iqa import InputError
from iqa.errors import IqaWarning
from iqa.geometry import half
from restoration import Bregman, restore, split_bregman, water_phantom
from restoration.blur import BoxBlur, GaussianBlur, KernelBlur
from restoration.inverse.bregman import tiles
from restoration.inverse.bregman.priors import prior_on
from restoration.inverse.bregman.splitting import FusedTV, Objective, Splitting
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.curve import CurveNoise
from restoration.noise.gaussian import GaussianNoise
from restoration.noise.photon import PoissonNoise
from restoration.noise.varying import VaryingNoise

PRIORS = ["tv", "shearlet", "dtcwt", "steerable"]
LOPSIDED = np.array([[6, 1, 0, 0], [0, 2, 0, 3]]) / 12
NOISE = GaussianNoise(sigma=5)


def phantom(rows=56, cols=64):
    down, right = np.mgrid[:rows, :cols]
    disc = np.hypot(down - 0.4 * rows, right - 0.35 * cols) < 0.2 * rows
    return 50 + 80.0 * disc + 60 * (down + 0.5 * right > rows) + 0.4 * right


def noisy(clean, noise=NOISE, seed=0):
    return noise.sample(clean, rng=np.random.default_rng(seed))


def rms(error):
    return np.sqrt(np.mean(error**2))


def decibels(before, after):
    return 20 * np.log10(rms(before) / rms(after))


def load(folder, name):
    with Image.open(folder / "images" / f"{name}.png") as file:
        return np.asarray(file, float)


@pytest.mark.parametrize("name", ["tv", "shearlet", "dtcwt"])
@pytest.mark.parametrize("seen", [(8, 8), (6, 7)])
@pytest.mark.slow
def test_the_solver_finds_the_minimum_that_a_general_optimiser_does(name, seen):
    grid, rng = (8, 8), np.random.default_rng(1)
    prior, blur = prior_on(name, grid), KernelBlur(kernel=LOPSIDED)
    power = CorrelatedNoise(sigma=1, width=0.7, white=0.1).power(grid)
    data, variance = phantom(*seen) / 20 + rng.normal(size=seen), rng.uniform(0, 0.5, seen)
    weights = [0.0 if free else 0.3 for free in prior.free]

    units = np.eye(64).reshape(64, *grid)
    observed = np.arange(64).reshape(grid)[: seen[0], : seen[1]].ravel()
    blurring = blur.apply(units, periodic=True).reshape(64, 64).T[observed]
    covariance = fft.ifft2(power * fft.fft2(units)).real.reshape(64, 64)[np.ix_(observed, observed)]
    precision = np.linalg.inv(covariance + np.diag(variance.ravel()))
    groups = [group for group, w in zip(prior.analyse(units), weights, strict=True) if w]
    analysis = np.concatenate([g.reshape(len(g), 64, -1) for g in groups], axis=2).swapaxes(1, 2)

    def cost(x, rounding):
        residual, values = blurring @ x - data.ravel(), analysis @ x
        sizes = np.sqrt(np.sum(values**2, axis=0) + rounding**2)
        slope = (values / sizes).ravel() @ analysis.reshape(-1, 64)
        value = 0.3 * sizes.sum() + residual @ precision @ residual / 2
        return value, 0.3 * slope + blurring.T @ precision @ residual

    best = np.zeros(64)
    for rounding in (1e-1, 1e-3, 1e-5, 1e-7):
        best = optimize.minimize(cost, best, (rounding,), "BFGS", jac=True).x

    solver = Splitting(prior, blur.transfer(grid), np.zeros((1, *grid)), stiffness=0.5, slack=1)
    objective = Objective(data[None], list(np.array(weights)), half(power), variance[None])
    ours = solver.run(objective, 400)[0].ravel()
    assert cost(ours, 1e-12)[0] == pytest.approx(cost(best, 1e-12)[0], rel=1e-4)


def test_the_fused_kernel_finds_the_minimum_that_scikit_image_does():
    data = (noisy(phantom(15, 22)) / 20).astype(np.float32)[None]
    objective = Objective(data, [np.array(0.8)], np.zeros(()), np.ones(()))
    expected = denoise_tv_chambolle(data[0].astype(float), weight=0.8, eps=0, max_num_iter=5000)
    assert_allclose(FusedTV(data).run(objective, 5000)[0][0], expected, atol=5e-3)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("shrinkage", ["soft", "bessel"])
def test_every_prior_and_rule_undoes_a_lopsided_blur_without_a_shift(prior, shrinkage):
    wide = phantom(60, 68)
    # The image of a point is the PSF, with its pixel (1, 2) where the point was.
    clean, blurred = wide[:-1, 1:-2], signal.convolve2d(wide, LOPSIDED, "valid")
    observed = noisy(blurred, GaussianNoise(sigma=1))
    method = Bregman(prior=prior, shrinkage=shrinkage, psf=KernelBlur(kernel=LOPSIDED))
    assert (
        decibels(observed - clean, restore(observed, method, noise="gaussian:sigma=1") - clean) > 9
    )


def test_rounds_lower_the_misfit_and_stop_at_the_target():
    blur = BoxBlur(size=5)
    noise = GaussianNoise(sigma=0.5)
    observed = noisy(blur.apply(phantom(), periodic=True), noise)
    result = split_bregman(
        observed, Bregman(prior="tv", psf=blur, boundary="periodic"), noise=noise
    )
    *earlier, last = result.misfits
    assert result.converged
    assert earlier == sorted(earlier, reverse=True)
    assert last <= result.target < earlier[-1]
    assert result.iterations == 15 * len(result.misfits)
    left = rms(blur.apply(result.image, periodic=True) - observed) ** 2 / 0.25
    assert left == pytest.approx(result.target, rel=0.05)


def test_too_few_rounds_are_reported_and_warn_once_for_a_stack():
    method = Bregman(prior="tv", psf=BoxBlur(size=5), rounds=1, iterations=2)
    observed = BoxBlur(size=5).apply(phantom())
    assert not split_bregman(observed, method, noise="gaussian:sigma=0.1").converged
    with pytest.warns(IqaWarning, match="all of its rounds") as caught:
        restore([observed] * 40, method, noise="gaussian:sigma=0.1")
    assert len(caught) == 1


@pytest.mark.parametrize("kernel", [[[1, 1], [1, 1]], [[1, -2, 1]]])
def test_a_spectrum_with_zeros_does_better_than_white_noise(kernel):
    noise = CorrelatedNoise(sigma=15, kernel=kernel)
    observed = noisy(phantom(), noise)
    told, white = (restore(observed, "bregman", noise=n) for n in (noise, GaussianNoise(sigma=15)))
    assert decibels(white - phantom(), told - phantom()) > 1


def test_the_spectrum_is_estimated_whatever_the_method_is_told():
    clean, noise = phantom(160, 160), CorrelatedNoise(sigma=15, width=(2, 0.5), angle=30)
    observed = noisy(clean, noise)
    blind = split_bregman(observed, Bregman(estimate_spectrum=True), noise="poisson")
    found, true = (each.power((32, 32)) for each in (blind.estimated_noise, noise))
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.9
    assert decibels(blind.image - clean, restore(observed, "bregman", noise=noise) - clean) < 0.7


@pytest.mark.parametrize("prior", ["tv", "dtcwt"])
@pytest.mark.parametrize("blur", [None, GaussianBlur(sigma=1)])
def test_the_bias_of_clipping_is_removed(prior, blur):
    clean = np.repeat([0.0, 128, 255], 48) * np.ones((64, 1))
    noise = CurveNoise(levels=[0], stds=[30], clip=(0, 255))
    observed = noisy(blur.apply(clean) if blur else clean, noise)
    error = restore(observed, Bregman(prior=prior, psf=blur), noise=noise) - clean
    bias = 30 / np.sqrt(2 * np.pi)  # of a Gaussian that is clipped at its mean
    assert abs(error[:, :40].mean()) < bias / 4
    assert abs(error[:, -40:].mean()) < bias / 4


def test_a_saturated_region_does_not_spoil_deblurring():
    clean, blur = phantom(), BoxBlur(size=5)
    noise = CurveNoise(levels=[0], stds=[5], clip=(0, 110))
    restored = restore(noisy(blur.apply(clean), noise), Bregman(psf=blur), noise=noise)
    assert rms((restored - clean)[ndimage.maximum_filter(clean, 7) < 100]) < 2.5


@pytest.mark.parametrize(
    "noise",
    [
        PoissonNoise(gain=20),
        VaryingNoise(sigma=10, map=[[0.2, 3]]),
        VaryingNoise(sigma=10, map=[[0.2, 3]], width=0.7),
    ],
)
def test_uneven_noise_does_better_than_its_mean_variance(noise):
    clean = phantom(80, 80) ** 2 / 100
    observed = noisy(clean, noise)
    even = GaussianNoise(sigma=np.sqrt(noise.variance(clean).mean()))
    ours, plain = (restore(observed, "bregman", noise=each) for each in (noise, even))
    assert rms(ours - clean) < rms(plain - clean)
    assert ours.mean() == pytest.approx(observed.mean(), rel=0.02)


@pytest.mark.filterwarnings("ignore:The method")
@pytest.mark.parametrize("prior", ["tv", "dtcwt"])
def test_a_blur_without_noise_is_undone(prior):
    blurred, method = BoxBlur(size=3).apply(phantom()), Bregman(prior=prior, psf=BoxBlur(size=3))
    restored = restore([blurred, np.full(blurred.shape, 0.1)], method, noise="gaussian:sigma=0")
    assert decibels(blurred - phantom(), restored[0] - phantom()) > 6
    assert_allclose(restored[1], 0.1)


@pytest.mark.parametrize("prior", PRIORS)
def test_deblurring_is_the_same_in_any_batch_threads_and_units(prior):
    method = Bregman(prior=prior, psf=BoxBlur(size=3))
    clean = phantom(21, 26) * np.array([0, 1, 30])[:, None, None]  # these stop at different rounds
    stack = noisy(method.psf.apply(clean))
    together = restore(stack, method, noise=NOISE, workers=2)
    assert_array_equal(together[2], restore(stack[2], method, noise=NOISE, workers=1))
    scaled = restore(stack[1] / 1000 - 7, method, noise="gaussian:sigma=0.005")
    assert_allclose((scaled + 7) * 1000, together[1], atol=0.01)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 10)])
def test_any_size_keeps_a_constant(prior, boundary, shape):
    method = Bregman(prior=prior, boundary=boundary)
    assert_allclose(restore(np.full(shape, 9), method, noise=NOISE), 9)


@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
def test_tiles_do_as_well_as_the_whole_image(monkeypatch, boundary):
    clean, blur = phantom(150, 130), BoxBlur(size=3)
    observed = noisy(blur.apply(clean, periodic=boundary == "periodic"))
    method = Bregman(prior="tv", psf=blur, boundary=boundary)
    whole = restore(observed, method, noise=NOISE)
    monkeypatch.setattr(tiles, "_LONGEST", 64)
    assert len(tiles.tiles(clean.shape, 3, periodic=False)) == 9
    assert decibels(restore(observed, method, noise=NOISE) - clean, whole - clean) < 1


def test_colour_gains_from_what_the_planes_share():
    clean = phantom()[..., None] * [1, 0.9, 0.8]
    observed = noisy(clean)
    colour = restore(observed, "bregman", noise=NOISE, colour=True)
    apart = restore(observed.transpose(2, 0, 1), "bregman", noise=NOISE).transpose(1, 2, 0)
    assert rms(colour - clean) < rms(apart - clean)


def test_deblur_false_only_denoises_and_strength_scales_the_noise():
    observed = noisy(phantom())
    method = Bregman(prior="tv", deblur=False, strength=2, psf=BoxBlur(size=3))
    expected = restore(observed, "bregman:prior=tv", noise="gaussian:sigma=10")
    assert_array_equal(restore(observed, method, noise=NOISE), expected)


def test_what_makes_no_sense_is_refused():
    with pytest.raises(InputError, match=r"psf.*more than the image"):
        split_bregman(np.ones((4, 4)), Bregman(psf=BoxBlur(size=9)), noise=NOISE)
    with pytest.raises(InputError, match="pixels"):
        restore(noisy(phantom(9, 9)), "bregman:estimate_spectrum=true", noise=NOISE)
    with pytest.raises(InputError, match="rows, cols"):
        split_bregman(np.ones((2, 4, 4)), noise=NOISE)


@pytest.mark.parametrize("prior", ["tv", "shearlet"])
def test_cameraman_under_a_box_blur_gains_7_db_with_or_without_its_border(reference_data, prior):
    clean, blur = load(reference_data, "cameraman256"), BoxBlur(size=9)
    noise, inner = GaussianNoise(sigma=np.sqrt(0.308)), np.s_[16:-16, 16:-16]
    observed = noisy(blur.apply(clean, periodic=True), noise)
    whole = restore(observed, Bregman(prior=prior, psf=blur, boundary="periodic"), noise=noise)
    cropped = restore(observed[inner], Bregman(prior=prior, psf=blur), noise=noise)
    assert decibels(observed - clean, whole - clean) > 7
    assert decibels(cropped - clean[inner], (whole - clean)[inner]) < 1


def test_shearlets_denoise_lena_to_31_db(reference_data):
    clean, noise = load(reference_data, "lena512"), GaussianNoise(sigma=25)
    restored = restore(noisy(clean, noise), "bregman:prior=shearlet", noise=noise)
    assert decibels(np.array(255), restored - clean) > 31


def test_the_function_takes_ct_noise_as_restore_does():
    noisy = np.random.default_rng(0).normal(water_phantom(pixel_size=4), 5)
    method, told = Bregman(prior="tv"), {"noise": "ct:photons=1e7", "pixel_size": 4}
    assert_allclose(split_bregman(noisy, method, **told).image, restore(noisy, method, **told))
