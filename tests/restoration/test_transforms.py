"""What every transform must do, and what is special to steerable pyramids and shearlets."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, signal

from iqa.errors import InputError
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.gaussian import GaussianNoise
from restoration.transforms.family import TRANSFORMS
from restoration.transforms.shearlets import Shearlets
from restoration.transforms.steerable import SteerablePyramid

VARIANTS = [
    "steerable:orientations=3",
    "shearlet:form=folding",
    "shearlet:form=undecimated",
    "shearlet:orientations=32,overlap=0.125,octaves=2",
    "shearlet:form=folding,orientations=8,overlap=0.2",
    "dwt:wavelet=haar",
    "dtcwt:all_pass=2",
]
SHAPES = [(1, 1), (2, 2), (1, 6), (5, 1), (7, 9), (16, 20), (33, 18), (50, 67), (64, 64)]
WHITE, STREAKS = GaussianNoise(sigma=2), CorrelatedNoise(sigma=2, width=(1.2, 0.4), angle=30)
NO_NYQUIST = CorrelatedNoise(sigma=2, kernel=[[1, 1, 0], [1, 2, 1], [0, 1, 1]])


@pytest.fixture(params=[*TRANSFORMS.members, *VARIANTS])
def transform(request):
    return TRANSFORMS.build(request.param)


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def precision(transform):
    """The Q-shift filters are published to eight places."""
    return 1e-6 if transform.kind == "dtcwt" else 1e-10


def dot(one, other):
    return sum(np.vdot(a, b) for a, b in zip(one, other, strict=True))


def grating(shape, cycles_down, cycles_right):
    rows, cols = np.indices(shape)
    return np.cos(2 * np.pi * (cycles_down * rows / shape[0] + cycles_right * cols / shape[1]) + 1)


def on_pixels(steps):
    return np.allclose(steps, np.round(steps))


def without_nyquist(image):
    """Between pixels, Nyquist waves have no defined value."""
    down, right = (fft.fftfreq(side) != -0.5 for side in image.shape)
    return fft.ifft2(fft.fft2(image) * np.outer(down, right)).real


def neighbourhoods(frame, coefficients, band):
    """By image, place and neighbour: 3×3 windows and the parent, if there is one."""
    own, steps = frame.bands[band], (1, 0, -1)
    columns = [np.roll(coefficients[band], (i, j), (1, 2)) for i in steps for j in steps]
    if own.parent is not None:
        columns.append(frame.parents(coefficients, band))
    periodic = (slice(1, -1) if shear else slice(None) for shear in own.shear[::-1])
    return np.stack(columns, -1)[:, *periodic].reshape(len(columns[0]), -1, len(columns))


def stated_covariance(frame, band, noise):
    parent = frame.bands[band].parent is not None
    return frame.noise_covariance(band, noise, window=3, parent=parent)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_is_a_parseval_frame_with_a_true_adjoint(transform, shape, rng):
    frame, images = transform.frame(shape), rng.normal(size=(2, 1, *shape))
    others = [rng.normal(size=(2, 1, *band.shape)) for band in frame.bands]

    coefficients = frame.forward(images)

    assert [c.shape for c in coefficients] == [c.shape for c in others]
    assert_allclose(frame.inverse(coefficients), images, rtol=0, atol=precision(transform))
    assert_allclose(dot(coefficients, coefficients), np.sum(images**2), precision(transform))
    assert_allclose(dot(coefficients, others), np.vdot(images, frame.adjoint(others)), 1e-10)


def test_float32_stays_float32_and_all_else_becomes_float64(transform, rng):
    frame, image = transform.frame((40, 37)), rng.integers(0, 256, (40, 37), np.uint8)

    single, double = frame.forward(image.astype(np.float32)), frame.forward(image)

    assert {c.dtype.name for c in [*single, frame.inverse(single)]} == {"float32"}
    assert {c.dtype.name for c in [*double, frame.inverse(double)]} == {"float64"}
    assert frame.parents(single, 0).dtype == np.float32
    assert frame.inverse([*single[:-1], double[-1]]).dtype == np.float64
    assert_allclose(frame.inverse(single), image, atol=1e-3)


def test_bits_do_not_depend_on_stacking_or_workers_and_inputs_are_kept(transform, rng):
    frame, images = transform.frame((48, 41)), rng.normal(size=(3, 48, 41)).astype(np.float32)
    images.flags.writeable = False

    stacked, alone = frame.forward(images, workers=2), frame.forward(images[1])
    assert_array_equal(frame.adjoint(stacked, workers=2)[1], frame.adjoint(alone))

    for a, b, fresh in zip(stacked, alone, frame.forward(images[1]), strict=True):
        assert_array_equal(a[1], fresh)
        assert_array_equal(b, fresh)


@pytest.mark.parametrize("shape", [(32, 48), (33, 27)], ids=str)
def test_coefficients_are_the_filtered_image_at_their_places(transform, shape, rng):
    frame, image = transform.frame(shape), rng.normal(size=shape)
    if not all(on_pixels(band.stride + band.shear) for band in frame.bands):
        image = without_nyquist(image)
    spectrum = fft.fft2(image, frame.grid, norm="forward")

    def waves(places, side):
        return np.exp(2j * np.pi * np.outer(places, fft.fftfreq(side)))

    for index, (band, values) in enumerate(zip(frame.bands, frame.forward(image), strict=True)):
        rows, cols = rng.integers(band.shape, size=(20, 2)).T
        down, right = map(waves, band.place(rows, cols), frame.grid)
        expected = np.sum(down @ (frame.response(index) * spectrum) * right, axis=1)
        assert_allclose(values[rows, cols], expected, atol=1e-10)


def test_a_grating_excites_the_band_of_the_nearest_angle(transform):
    shape = (96, 128)
    frame = transform.frame(shape)
    bands = {
        i: band for i, band in enumerate(frame.bands) if band.scale == 1 and band.angle is not None
    }

    for angle in {band.angle for band in bands.values()}:
        # Edges at this angle, and rows run downward.
        normal = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        cycles = np.round(0.18 * normal / np.abs(normal).max() * shape)
        coefficients = frame.forward(grating(shape, *cycles))
        assert bands[max(bands, key=lambda i: np.sum(coefficients[i] ** 2))].angle == angle


def test_bands_run_from_fine_to_coarse_and_the_lowpass_holds_the_mean(transform):
    frame = transform.frame((64, 64))
    scales = [band.scale for band in frame.bands]

    assert scales == sorted(scales)
    assert frame.bands[-1].is_lowpass
    for band, values in zip(frame.bands, frame.forward(np.ones((64, 64))), strict=True):
        assert (np.abs(values).max() > 1e-5) == band.is_lowpass
        assert (band.parent is None) == (band.is_lowpass or band.scale == scales[-1])
        if band.parent is not None:
            parent = frame.bands[band.parent]
            assert parent.scale == band.scale + 1
            assert abs((parent.angle - band.angle + 90) % 180 - 90) < 15


@pytest.mark.parametrize("noise", [WHITE, STREAKS], ids=lambda noise: noise.kind)
def test_band_covariances_match_monte_carlo(transform, noise, rng):
    shape, count = transform.fitting_shape((32, 36)), 150
    frame = transform.frame(shape)
    coefficients = frame.forward(noise.sample(np.zeros((count, *shape)), rng=rng))

    for band in [*range(0, len(frame.bands) - 1, 3), len(frame.bands) - 1]:
        vectors = neighbourhoods(frame, coefficients, band)
        by_image = vectors.transpose(0, 2, 1) @ vectors / vectors.shape[1]
        error = by_image.mean(axis=0) - stated_covariance(frame, band, noise)
        # Five standard errors allow for the thousands of entries.
        assert np.all(np.abs(error) <= 5 * by_image.std(axis=0) / np.sqrt(count) + 1e-12)


@pytest.mark.parametrize("shape", [(16, 16), (17, 19), (18, 22)], ids=str)
def test_band_covariances_are_those_of_the_explicit_matrix(transform, shape):
    frame = transform.frame(transform.frame(shape).grid)
    # Sheared between pixels, the noise of Nyquist waves differs from row to row.
    noise = STREAKS if all(on_pixels(band.shear) for band in frame.bands) else NO_NYQUIST
    impulses = np.eye(np.prod(frame.shape)).reshape(-1, *frame.shape)
    root = fft.ifft2(fft.fft2(impulses) * np.sqrt(noise.power(frame.shape))).real
    coefficients = frame.forward(root)

    for band in range(len(frame.bands)):
        vectors = neighbourhoods(frame, coefficients, band)
        flat = vectors.reshape(-1, vectors.shape[-1])
        expected = flat.T @ flat / vectors.shape[1]
        assert_allclose(stated_covariance(frame, band, noise), expected, atol=1e-10)


def test_a_transform_pickles_and_is_rebuilt_from_its_table(transform):
    transform.frame((8, 8))

    assert pickle.loads(pickle.dumps(transform)) == transform == TRANSFORMS.build(transform.table())


@pytest.mark.parametrize("shape", [(1, 1), (37, 80), (544, 531)], ids=str)
def test_a_fitting_shape_needs_no_padding(transform, shape):
    fitting = transform.fitting_shape(shape)

    assert all(side <= wide <= 1.1 * side + 8 for side, wide in zip(shape, fitting, strict=True))
    assert transform.frame(fitting).grid == fitting


def test_bad_input_is_refused():
    frame = SteerablePyramid().frame((16, 16))
    bands = frame.forward(np.zeros((16, 16)))

    for message, call in {
        "not an image's shape": lambda: SteerablePyramid().frame((0, 4)),
        "this frame takes": lambda: frame.forward(np.zeros((16, 17))),
        "bands were given": lambda: frame.adjoint(bands[1:]),
        "leading axes differ": lambda: frame.adjoint([bands[0][None], *bands[1:]]),
        "no centre": lambda: frame.noise_covariance(0, WHITE, window=2),
        "no parent": lambda: frame.noise_covariance(len(bands) - 1, WHITE, parent=True),
        "no scale 3": lambda: frame.steer(bands, 3, 0),
    }.items():
        with pytest.raises(InputError, match=message):
            call()


def redundancy(transform, side=512):
    return sum(np.prod(band.shape) for band in transform.frame((side, side)).bands) / side**2


@pytest.mark.parametrize(("orientations", "published"), [(6, 14), (8, 56 / 3)])
def test_the_pyramid_has_the_published_redundancy(orientations, published):
    assert redundancy(SteerablePyramid(orientations=orientations)) == pytest.approx(published, 1e-3)


@pytest.mark.parametrize("orientations", [2, 5, 8])
def test_steering_gives_a_gratings_response_in_closed_form(orientations):
    shape, cycles = (48, 64), (7, 12)
    frame = SteerablePyramid(orientations=orientations).frame(shape)
    coefficients = frame.forward(grating(shape, *cycles))
    edges = np.degrees(np.arctan2(cycles[1] / shape[1], cycles[0] / shape[0]))
    angles = np.random.default_rng(0).uniform(-360, 360, shape)

    strongest = frame.steer(coefficients, 1, edges)

    falloff = np.cos(np.radians(angles - edges)) ** (orientations - 1)
    assert np.abs(strongest).max() > 0.3
    assert_allclose(frame.steer(coefficients, 1, angles), strongest * falloff, atol=1e-12)
    for band, values in zip(frame.bands[:-1], coefficients, strict=False):
        assert_allclose(frame.steer(coefficients, band.scale, band.angle), values, atol=1e-12)


def test_the_pyramids_parents_are_interpolated_without_loss(rng):
    frame = SteerablePyramid().frame((45, 70))
    coefficients = frame.forward(rng.normal(size=(45, 70)))

    for index, band in enumerate(frame.bands):
        if band.parent is not None:
            down = signal.resample(coefficients[band.parent], band.shape[0], axis=0)
            expected = signal.resample(down, band.shape[1], axis=1)
            assert_allclose(frame.parents(coefficients, index), expected, atol=1e-12)


@pytest.mark.parametrize("form", ["non-folding", "folding"])
@pytest.mark.parametrize(
    ("overlap", "one_scale", "table"),
    [(1 / 32, 2.375, (2.66, 2.67)), (1 / 8, 2.75, (3.13, 3.14)), (1 / 2, 4.25, (5.00, 5.03))],
)
def test_shearlets_have_the_published_redundancy(form, overlap, one_scale, table):
    """Goossens (2010), Table 2.4, which miscounts the low-pass: most of all with one scale."""
    shearlets = Shearlets(form=form, overlap=overlap, orientations=32, octaves=2)

    one, *more = (redundancy(shearlets.replace(scales=scales)) for scales in (1, 2, 3))

    assert one == one_scale
    assert_allclose(more, table, atol=0.035)


def test_undecimated_shearlets_have_the_published_redundancy():
    assert redundancy(Shearlets(form="undecimated", scales=3)) == 29


@pytest.mark.parametrize(("form", "invariant"), [("folding", True), ("non-folding", False)])
def test_only_folded_bands_can_be_shifted_by_interpolation(form, invariant, rng):
    shape = (64, 64)
    frame = Shearlets(form=form, scales=1).frame(shape)
    image = without_nyquist(rng.normal(size=shape))
    index = 10
    band = frame.bands[index]
    assert band.stride == (4, 1)

    # Moving the image up by a pixel moves the band by a quarter of a row. Rows are not periodic
    # until the shear has gone round the image, which here takes eight laps.
    values, moved = (frame.forward(np.roll(image, -step, 0))[index] for step in (0, 1))
    lap = round(band.shear[1] * band.shape[0])
    periodic = np.vstack([np.roll(values, -lap * turn, 1) for turn in range(8)])
    down, right = np.meshgrid(fft.fftfreq(128), fft.fftfreq(64), indexing="ij")
    shift = np.exp(2j * np.pi * (down - right * band.shear[1]) / 4)
    interpolated = fft.ifft2(fft.fft2(periodic) * shift).real[:16]

    assert np.allclose(interpolated, moved, atol=1e-10) == invariant
