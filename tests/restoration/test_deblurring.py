import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import linalg, ndimage
from skimage import restoration as skimage

from iqa import InputError, IqaWarning, psnr
from restoration import GaussianNoise, restore
from restoration.blur import BLURS, BoxBlur, DiscBlur, GaussianBlur, KernelBlur, MotionBlur
from restoration.inverse import margins
from restoration.noise.family import NOISES
from restoration.uniform import as_stationary

KINDS = ["wiener-deconvolution", "tikhonov", "tsvd", "richardson-lucy", "mred"]
LOPSIDED = {
    "odd": np.array([[0, 0, 1], [0, 2, 6], [0, 0, 1]]) / 10,
    "even": np.array([[7, 2, 0, 0], [1, 0, 0, 0]]) / 10,
    "column": np.array([[0], [0], [1], [3]]) / 4,
}
UNIT = GaussianNoise(sigma=1)


def scene(shape=(96, 104), seed=0):
    """Flat shapes with sharp edges, on a slope that makes opposite borders differ."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 4, mode="wrap")
    return 30 + 80 * (field > 0) + np.add.outer(np.arange(shape[0]), np.arange(shape[1])) / 2


def observe(clean, blur, noise=UNIT):
    return noise.sample(blur.apply(clean, periodic=True), rng=np.random.default_rng(1))


def gain(clean, before, after):
    return 10 * np.log10(np.sum((before - clean) ** 2) / np.sum((after - clean) ** 2))


def matrix_of(kernel, shape):
    points = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.stack([ndimage.convolve(p, kernel, mode="wrap").ravel() for p in points], axis=1)


def roughness_of(shape):
    return matrix_of(np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]]), shape)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    "blur",
    [KernelBlur(kernel=psf) for psf in LOPSIDED.values()]
    + [GaussianBlur(sigma=1.2), BoxBlur(size=4), DiscBlur(diameter=5), MotionBlur(length=6)],
)
def test_blurring_matches_scipy(blur, periodic):
    stack = np.random.default_rng(0).normal(size=(2, 15, 18))
    expected = ndimage.convolve(stack, blur.psf()[None], mode="wrap" if periodic else "reflect")
    assert_allclose(blur.apply(stack, periodic=periodic), expected, atol=1e-12)


@pytest.mark.parametrize("psf", LOPSIDED.values())
def test_a_psf_is_the_image_of_a_point_at_its_centre(psf):
    point = np.zeros(psf.shape)
    point[psf.shape[0] // 2, psf.shape[1] // 2] = 1
    assert_allclose(KernelBlur(kernel=psf).apply(point, periodic=True), psf, atol=1e-12)


@pytest.mark.parametrize(
    ("blur", "down", "right", "both"),
    [
        ("gaussian:sigma=3", 9, 9, 0),
        ("box:size=20.5", 20.5**2 / 12, 20.5**2 / 12, 0),
        ("disc:diameter=20", 25, 25, 0),
        ("motion:length=48,angle=30", 48, 144, -48 * np.sqrt(3)),  # up and to the right
    ],
)
def test_named_blurs_have_the_moments_of_their_shapes(blur, down, right, both):
    psf = BLURS.build(blur).psf()
    places = np.indices(psf.shape).reshape(2, -1) - np.array(psf.shape)[:, None] // 2
    assert psf.sum() == pytest.approx(1)
    assert_allclose(places @ psf.ravel(), 0, atol=1e-12)
    assert_allclose(places * psf.ravel() @ places.T, [[down, both], [both, right]], atol=0.3)


@pytest.mark.parametrize(
    ("psf", "message"),
    [
        (None, "needs the blur"),
        (np.full((2, 200), 1 / 400), "more than the image's"),
        ([[1, -1]], "sums to 0"),
        ([[0, 0]], "zero everywhere"),
        ([[1, np.nan]], "NaN"),
    ],
)
def test_a_bad_psf_is_refused(psf, message):
    with pytest.raises(InputError, match=message):
        restore(scene(), "tikhonov", noise=UNIT, psf=psf)


def test_a_psf_is_normalised_with_a_notice():
    with pytest.warns(IqaWarning, match="sums to 4"):
        scaled = restore(scene(), "tikhonov", noise=UNIT, psf=[[1, 2, 1]])
    assert_allclose(scaled, restore(scene(), "tikhonov", noise=UNIT, psf=[[0.25, 0.5, 0.25]]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize("psf", LOPSIDED.values(), ids=LOPSIDED)
def test_no_method_shifts_or_flips_the_image(kind, boundary, psf):
    clean = scene((40, 45))
    blurred = ndimage.convolve(clean, psf, mode="wrap")
    restored = restore(blurred, f"{kind}:boundary={boundary}", noise="gaussian:sigma=0.1", psf=psf)
    assert_allclose(restored[6:-6, 6:-6], clean[6:-6, 6:-6], atol=4)  # edges are 80 high


@pytest.mark.parametrize("kind", KINDS)
def test_an_unknown_border_costs_little_where_a_periodic_one_rings(kind):
    clean, blur, part = scene(), BoxBlur(size=7), np.s_[12:-12, 12:-12]
    observed = observe(clean, blur)

    def gained(image, boundary, part_of_it=np.s_[:]):
        restored = restore(image, f"{kind}:boundary={boundary}", noise=UNIT, psf=blur)
        return gain(clean[part], observed[part], restored[part_of_it])

    best = gained(observed, "periodic", part)
    assert best > 3
    assert gained(observed[part], "unknown") > best - 1
    assert gained(observed[part], "periodic") < 0


@pytest.mark.parametrize("widest_strip", [48, 4])
def test_the_margin_is_the_conditional_mean(monkeypatch, widest_strip):
    monkeypatch.setattr(margins, "_TOLERANCE", 1e-12)
    monkeypatch.setattr(margins, "_WIDEST_STRIP", widest_strip)
    monkeypatch.setattr(margins, "_solver", margins._Solver)
    image, blur = scene((9, 12)), KernelBlur(kernel=LOPSIDED["even"])
    noise = NOISES.build("correlated:sigma=2,kernel=[[1,0.5]]")

    periodic = margins.make_periodic(image, blur, noise, level=30)

    grid = periodic.shape
    blurring, colouring = matrix_of(blur.psf(), grid), matrix_of([[1, 0.5]], grid)
    prior = 30 * linalg.pinvh(roughness_of(grid)) + 1e7  # and any mean
    covariance = blurring @ prior @ blurring.T + colouring @ colouring.T / 1.25
    seen = np.arange(periodic.size).reshape(grid)[:9, :12].ravel()
    expected = covariance[:, seen] @ np.linalg.solve(covariance[seen][:, seen], image.ravel())
    assert_allclose(periodic.ravel(), expected, atol=1e-3)


def test_tikhonov_is_the_least_squares_solution_with_the_outside_unknown():
    image, blur = scene((9, 12)), KernelBlur(kernel=LOPSIDED["odd"])
    grid = margins.padded_shape(image.shape, blur)
    seeing = matrix_of(blur.psf(), grid).reshape(*grid, -1)[:9, :12].reshape(image.size, -1)
    normal = seeing.T @ seeing + 0.05 * roughness_of(grid)
    expected = np.linalg.solve(normal, seeing.T @ image.ravel()).reshape(grid)[:9, :12]
    restored = restore(image, "tikhonov:weight=0.05", noise="gaussian:sigma=0", psf=blur)
    assert_allclose(restored, expected, atol=1e-2)


@pytest.mark.parametrize("kind", ["tikhonov", "richardson-lucy", "mred"])
def test_the_residual_is_as_large_as_the_noise(kind):
    blur, noise = GaussianBlur(sigma=1.5), GaussianNoise(sigma=3)
    observed = observe(scene(), blur, noise)
    restored = restore(observed, f"{kind}:boundary=periodic", noise=noise, psf=blur)
    residual = observed - blur.apply(restored, periodic=True)
    expected = 3 * np.sqrt(1 + 2 * np.sqrt(2 / observed.size))
    assert residual.std() == pytest.approx(expected, rel=1e-3 if kind == "tikhonov" else 0.05)


def test_wiener_comes_close_to_the_filter_that_knows_the_spectrum():
    down, right = np.meshgrid(np.fft.fftfreq(128), np.fft.rfftfreq(128), indexing="ij")
    power = 3 / (down**2 + 4 * right**2 + 1e-4) ** 1.25
    white = np.fft.rfft2(np.random.default_rng(0).normal(size=(128, 128)))
    clean, blur = np.fft.irfft2(white * np.sqrt(power)), GaussianBlur(sigma=1.5)
    observed, transfer = observe(clean, blur), blur.transfer(clean.shape)
    ideal = np.fft.irfft2(np.fft.rfft2(observed) * transfer / (transfer**2 + 1 / power))
    restored = restore(observed, "wiener-deconvolution:boundary=periodic", noise=UNIT, psf=blur)
    assert gain(clean, ideal, restored) == pytest.approx(0, abs=0.1)


def test_tsvd_matches_a_dense_decomposition_and_its_cross_validation():
    blur = KernelBlur(kernel=np.outer([1, 3, 5, 2], [2, 4, 3, 1]) / 110)
    observed = observe(scene((18, 21)), blur, noise := GaussianNoise(sigma=3))
    left, values, right = np.linalg.svd(matrix_of(blur.psf(), observed.shape))
    parts = left.T @ observed.ravel()
    cuts = np.flatnonzero(np.diff(values) < -1e-9) + 1
    cuts = cuts[cuts < 0.95 * len(parts)]
    kept = min(cuts, key=lambda k: np.sum(parts[k:] ** 2) / (len(parts) - k) ** 2)
    expected = right[:kept].T @ (parts / values)[:kept]
    for setting in ("", f",threshold={values[kept - 1] - 1e-9}"):
        restored = restore(observed, f"tsvd:boundary=periodic{setting}", noise=noise, psf=blur)
        assert_allclose(restored.ravel(), expected, atol=1e-8)


def test_richardson_lucy_matches_scikit_image_beyond_the_reach_of_the_border():
    observed = observe(scene(), KernelBlur(kernel=LOPSIDED["odd"]))
    ours = restore(observed, "richardson-lucy:iterations=6", noise=UNIT, psf=LOPSIDED["odd"])
    theirs = skimage.richardson_lucy(observed, LOPSIDED["odd"], 6, clip=False)
    assert_allclose(ours[13:-13, 13:-13], theirs[13:-13, 13:-13], rtol=1e-9)


def test_richardson_lucy_lifts_negative_values_and_refuses_a_negative_psf():
    counts = observe(scene(), blur := BoxBlur(size=3))
    counts -= counts.min()
    restored = restore(counts, "richardson-lucy", noise=UNIT, psf=blur)
    assert restored.min() >= -1e-9
    lowered = restore(counts - 1000, "richardson-lucy", noise=UNIT, psf=blur)
    assert_allclose(lowered + 1000, restored, atol=1e-6)
    with pytest.raises(InputError, match="psf: has negative values"):
        restore(counts, "richardson-lucy", noise=UNIT, psf=[[-0.1, 1.2, -0.1]])


@pytest.mark.parametrize("law", ["gaussian", "uniform"])
@pytest.mark.parametrize(("bits", "floor"), [(1, 29.65), (2, 29.16)])
def test_mred_beats_its_published_psnr(reference_data, law, bits, floor):
    with Image.open(reference_data / "images" / "lena512.png") as file:
        clean = np.asarray(file, float)
    rng, blur, width = np.random.default_rng(0), GaussianBlur(sigma=3**0.5), 2**bits
    errors = {
        "gaussian": rng.normal(0, width / np.sqrt(2 * np.pi * np.e), clean.shape),
        "uniform": rng.uniform(-width / 2, width / 2, clean.shape),
    }[law]
    noise = GaussianNoise(sigma=errors.std())
    restored = restore(blur.apply(clean) + errors, "mred", noise=noise, psf=blur)
    assert psnr(clean, restored, data_range=255) > floor + 2  # the input is near the floor itself


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "tikhonov"])
def test_the_spectrum_of_correlated_noise_is_used(kind):
    blur, noise = GaussianBlur(sigma=1.5), NOISES.build("correlated:sigma=6,width=3,white=0.02")
    clean, observed = scene()[8:-8, 8:-8], observe(scene(), blur, noise)[8:-8, 8:-8]
    told, white = (restore(observed, kind, noise=n, psf=blur) for n in (noise, "gaussian:sigma=6"))
    assert gain(clean, observed, told) > 0.5
    assert gain(clean, white, told) > 0.3


def test_tikhonov_weighs_correlated_noise_as_generalised_least_squares_does():
    image, psf = scene((9, 12)), LOPSIDED["odd"]
    blurring, colouring = matrix_of(psf, image.shape), matrix_of([[1, 0.5]], image.shape)
    weighted = blurring.T @ np.linalg.inv(colouring @ colouring.T / 1.25)
    normal = weighted @ blurring + 0.05 * roughness_of(image.shape)
    noise = "correlated:sigma=2,kernel=[[1,0.5]]"
    restored = restore(image, "tikhonov:weight=0.05,boundary=periodic", noise=noise, psf=psf)
    assert_allclose(restored.ravel(), np.linalg.solve(normal, weighted @ image.ravel()))


@pytest.mark.parametrize("noise", ["poisson", "varying:sigma=2,map=[[1,3]]"])
def test_other_noise_counts_by_its_mean_variance(noise):
    blur, noise = GaussianBlur(sigma=1.5), NOISES.build(noise)
    observed = observe(scene(), blur, noise)
    uniform = as_stationary(noise, observed)
    assert uniform.std**2 == pytest.approx(noise.variance(scene()).mean(), rel=0.01)
    told = (restore(observed, "tikhonov", noise=each, psf=blur) for each in (noise, uniform))
    assert_array_equal(*told)


def test_understated_noise_draws_a_notice():
    observed = observe(scene(), blur := GaussianBlur(sigma=2))
    with pytest.warns(IqaWarning, match="noise may be stronger"):
        restore(observed, "wiener-deconvolution", noise="gaussian:sigma=0", psf=blur)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize("shape", [(1, 2), (2, 1), (1, 9), (3, 3)])
@pytest.mark.parametrize("sigma", [0, 1, 1e9])
def test_tiny_images_stay_finite_under_a_blur_as_large(kind, boundary, shape, sigma):
    image, psf = np.random.default_rng(0).normal(size=shape), np.zeros(shape)
    psf[0, 0], psf[-1, -1] = 0.25, 0.75
    restored = restore(
        image, f"{kind}:boundary={boundary}", noise=GaussianNoise(sigma=sigma), psf=psf
    )
    assert np.isfinite(restored).all()
