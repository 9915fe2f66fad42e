"""The multiresolution transforms: exactness, published constants, and noise in their bands."""

from collections.abc import Iterator

import numpy as np

from benchmarks.table import Row, pairs, within, worst
from benchmarks.validation._shared import EXACT, GOOSSENS, SEPARATE, cases_of
from restoration import Shearlets, SteerablePyramid
from restoration.transforms.family import TRANSFORMS
from restoration.transforms.filters import all_pass_coefficients, all_pass_response, wavelet_bank
from tests.restoration import test_transforms as frames
from tests.restoration import test_wavelet_transforms as wavelets

TITLE = "Transforms"
# Table 2.4: by the wedges' overlap, for one, two and three scales.
REDUNDANCY = {1 / 32: (2.19, 2.66, 2.67), 1 / 8: (2.56, 3.13, 3.14), 1 / 2: (4.06, 5.00, 5.03)}


def exactness() -> Row:
    rng, cases = np.random.default_rng(0), []
    for name in (*TRANSFORMS.members, *frames.VARIANTS):
        for shape in frames.SHAPES:
            frame, image = TRANSFORMS.build(name).frame(shape), rng.normal(size=shape)
            bands, others = frame.forward(image), [rng.normal(size=b.shape) for b in frame.bands]
            errors = (
                np.abs(frame.inverse(bands) - image).max(),
                frames.dot(bands, bands) / np.sum(image**2) - 1,
                (frames.dot(bands, others) - np.vdot(image, frame.adjoint(others))) / image.size,
            )
            cases += pairs([0, 0, 0], errors, f"`{name.partition(':')[0]}`")
    figure = "Errors of reconstruction, Parseval's identity and the adjoint, from 1×1 to 64×64"
    return worst(EXACT, figure, cases, digits=".2g", **within(1e-10))


def dual_tree() -> Iterator[Row]:
    cases = []
    for order, published in cases_of(wavelets.test_all_pass_coefficients_are_those_of_goossens):
        cases += pairs(published, all_pass_coefficients(order))
    yield worst(GOOSSENS, "The all-pass filter's coefficients", cases, digits=".7g", **within(1e-9))
    bank, side, cases = wavelet_bank("db2"), 2048, []
    for order, percent in cases_of(wavelets.test_the_all_pass_filter_stops_negative_frequencies):
        turned = np.tile(all_pass_response(order, side // 2), 2)
        first, second = bank.responses(side, 1)[1], bank.later().responses(side, 1)[1] * turned
        energy = np.abs(first - 1j * second) ** 2
        leaked = energy[side // 2 :].sum() - energy[side // 2] / 2
        cases.append((f"order {order}", percent, 100 * leaked / energy.sum()))
    yield worst(SEPARATE, "Its leakage to negative frequencies, %", cases, **within(0.05))


def redundancies() -> Iterator[Row]:
    cases = [
        (f"{count} orientations", theirs, frames.redundancy(SteerablePyramid(orientations=count)))
        for count, theirs in cases_of(frames.test_the_pyramid_has_the_published_redundancy)
    ]
    cases.append(("shearlets", 29, frames.redundancy(Shearlets(form="undecimated", scales=3))))
    figure = "Redundancy of the steerable pyramid and of undecimated shearlets"
    cause = "The pyramid's published count is the limit for endless scales."
    yield worst(GOOSSENS, figure, cases, digits=".3f", cause=cause, **within(0.005))
    for scales, cause in enumerate(
        (
            "The thesis's formula miscounts the low-pass band.",
            "The thesis's formula miscounts the low-pass band.",
            "We do not decimate coarse wedges further, for which no alias-free way is published.",
        ),
        1,
    ):
        shearlets = Shearlets(orientations=32, octaves=2, scales=scales)
        cases = [
            (f"overlap {a:g}", theirs[scales - 1], frames.redundancy(shearlets.replace(overlap=a)))
            for a, theirs in REDUNDANCY.items()
        ]
        figure = f"Redundancy of shearlets with {scales} scale{'s' * (scales > 1)}"
        yield worst(GOOSSENS, figure, cases, digits=".3f", cause=cause, **within(0.005))


def covariances() -> Row:
    rng, count, noise, cases = np.random.default_rng(0), 400, frames.STREAKS, []
    for name in TRANSFORMS.members:
        transform = TRANSFORMS.build(name)
        frame = transform.frame(transform.fitting_shape((32, 36)))
        bands = frame.forward(noise.sample(np.zeros((count, *frame.shape)), rng=rng))
        for band in range(len(frame.bands)):
            vectors = frames.neighbourhoods(frame, bands, band)
            by_image = vectors.transpose(0, 2, 1) @ vectors / vectors.shape[1]
            error = by_image.mean(axis=0) - frames.stated_covariance(frame, band, noise)
            standard = by_image.std(axis=0) / count**0.5 + 1e-12
            cases.append((f"`{name}`", 0, np.abs(error / standard).max()))
    figure = "Band covariances under streaky noise: a band's largest error, in standard errors"
    note = "A band has up to 55 entries."
    return worst("Simulation", figure, cases, above=5, digits=".1f", note=note)


def rows() -> Iterator[Row]:
    yield exactness()
    yield from dual_tree()
    yield from redundancies()
    yield covariances()
