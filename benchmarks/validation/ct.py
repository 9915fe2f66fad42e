"""CT against closed forms, scikit-image, Goossens (2010) and simulated scans."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import get_args

import numpy as np
from scipy import ndimage
from skimage.transform import iradon, radon

from benchmarks.ct import abdomen, shepp_logan
from benchmarks.table import Row, pairs, within, worst
from benchmarks.validation._shared import EXACT, GOOSSENS, TARGET, run, white
from restoration import Acquisition, Scanner, reduce_dose, restore, water_phantom
from restoration.ct.filters import FilterName, taps
from restoration.ct.spectrum import LocalSpectrum

TITLE = "CT"
SCANS = 1000
TABLE_6_1 = {"sinc": (0.636620, 0, -0.212207), "hann": (0.467088, 0.074389, -0.176839)}
PHANTOM = {"pixel_size": 4, "size": 12, "border": 4, "lesion": {"amplitude": 2, "sigma": 1.5}}
SCAN = {"kind": "ct", "phantom": ["360 mm", "240 mm"], "place": ["20 mm", "80 mm"]}


def published() -> Iterator[Row]:
    cases = []
    for name, values in TABLE_6_1.items():
        cases += pairs(values, 2 * np.pi * taps(name, np.arange(3.0)), f"`{name}`")
    yield worst(GOOSSENS, "Taps of the filters", cases, digits=".7g", **within(1e-6))
    ours = [LocalSpectrum(1.0 * (np.arange(11) < count)).anisotropy for count in (11, 3, 1)]
    cases = pairs([0, 0.52, 1], ours)
    yield worst(GOOSSENS, "Anisotropy of three spectra", cases, digits=".3f", **within(0.005))


def geometry() -> Iterator[Row]:
    scan, rng = Acquisition((33, 40), 0.7), np.random.default_rng(0)
    image, rays = rng.random((33, 40)), rng.random(scan.sinogram_shape)
    ratio = np.sum(scan.project_contrast(image) * rays) / np.sum(image * scan.adjoint(rays))
    figure = "Projection against its adjoint: ratio of inner products"
    yield Row(EXACT, figure, 1, ratio, digits=".7g", **within(1e-6))

    means, shifts, extremes = [], [], {}
    for name in get_args(FilterName):
        for size in (128, 129):
            image = water_phantom(200, pixel_size=2, size=size)
            scan = Acquisition(image.shape, 2, Scanner(filter=name))
            result = scan.reconstruct(scan.project(image))
            inside = result[ndimage.binary_erosion(image == 0, iterations=8)]
            means.append((f"`{name}`", 0, inside.mean()))
            extremes[name, size] = (f"`{name}`", 0, inside[np.abs(inside).argmax()])
            centre = ndimage.center_of_mass(np.maximum(result + 500, 0))
            shifts += pairs([0, 0], np.subtract(centre, size // 2))
    figure = "Mean of a water disc, at odd and even sizes, HU"
    yield worst(EXACT, figure, means, digits=".3f", **within(2))
    cause = "Sharp filters keep the aliasing of the disc's edge."
    default = max(abs(ours) for (name, _), (*_, ours) in extremes.items() if name == "hann")
    note = f"With the default, `hann`: {default:.1f}."
    figure = "Its worst pixel, 8 or more from the edge"
    yield worst(EXACT, figure, extremes.values(), digits=".1f", cause=cause, note=note, **within(2))
    yield worst(EXACT, "Its shift, pixels", shifts, digits=".3f", **within(0.01))

    image, degrees = shepp_logan(256), np.arange(360) / 2
    scan = Acquisition(image.shape, 1, Scanner(angles=360, filter="ramp"))
    ours = scan.reconstruct_contrast(scan.project_contrast(image))
    ours[np.hypot(*(np.indices(image.shape) - 128)) > 128] = 0  # as scikit-image does
    results = iradon(radon(image, degrees), degrees), ours
    psnrs = (-10 * np.log10(np.mean((one - image) ** 2)) for one in results)
    yield Row(
        f"scikit-image {version('scikit-image')}", "Shepp-Logan, ramp filter", *psnrs, below=0
    )


def noise() -> Iterator[Row]:
    image, rng, cases = water_phantom(360, 240, pixel_size=3), np.random.default_rng(0), []
    body, means = image > -1, []
    for label, scanner, dose in (
        ("`ramp`", Scanner(filter="ramp"), 1),
        ("`hann` with starved rays", Scanner(electronic=5), 0.003),
    ):
        scan = Acquisition(image.shape, 3, scanner)
        sinogram = scan.project(image)
        draws = [scan.reconstruct(scan.measure(sinogram, rng=rng, dose=dose)) for _ in range(SCANS)]
        ratio = scan.noise(sinogram, dose=dose).local().variance / np.var(draws, axis=0, ddof=1)
        pooled = 1 / ndimage.uniform_filter(1 / ratio, 13)[body]
        cases.append((label, 100, 100 * pooled[np.abs(pooled - 1).argmax()]))
        means.append(abs(np.mean(1 / ratio[body]) - 1))
    figure = f"Predicted variance in an ellipse's worst 13×13 region, % of that of {SCANS} scans"
    note = f"Over the whole ellipse, the error is at most {100 * max(means):.2f} %."
    yield worst("Simulation", figure, cases, digits=".1f", note=note, **within(5))

    cases, upright = [], water_phantom(360, 240, pixel_size=4) + 1000
    for degrees in (0, 30, 90, 125):
        image = ndimage.rotate(upright, degrees, reshape=False) - 1000
        scan = Acquisition(image.shape, 4)
        angle = scan.noise(scan.project(image)).local((49, 49), smooth=True).streak_angle
        cases.append(("", degrees, degrees + (angle - degrees + 90) % 180 - 90))
    figure = "Angle of the streaks, against the ellipse's long axis"
    yield worst(EXACT, figure, cases, digits=".1f", **within(1.5))


def scanned(image: np.ndarray, size: float, scanner: Scanner) -> tuple[np.ndarray, np.ndarray]:
    scan = Acquisition(image.shape, size, scanner)
    sinogram = scan.project(image)
    measured = scan.measure(sinogram, rng=np.random.default_rng(0))
    return scan.reconstruct(sinogram), scan.reconstruct(measured)


def reduction() -> Row:
    image, rng, cases = abdomen(0.8, 100), np.random.default_rng(1), []
    clean, noisy = scanned(image, 0.8, Scanner(photons=2e9))
    for fraction in (0.5, 0.1):
        lowered = reduce_dose(noisy, fraction, pixel_size=0.8, rng=rng).pixels
        after, before = ((one - clean)[image > -500].std() for one in (lowered, noisy))
        cases.append((f"a fraction of {fraction}", 100, 100 * after / before * fraction**0.5))
    figure = "Noise after `reduce_dose`, % of that at the lower dose"
    return worst(EXACT, figure, cases, digits=".1f", **within(5))


def denoising() -> Iterator[Row]:
    usual, tuned = [], []
    for vessels, name in ((0, "hann"), (400, "hann"), (400, "ramp")):
        image = abdomen(0.8, vessels)
        body, (clean, noisy) = image > -500, scanned(image, 0.8, Scanner(filter=name))
        errors = []
        for kind, told, strengths in (
            ("wavelet", white((noisy - clean)[body].std()), (1, 1.5, 2, 2.5, 3, 3.5)),
            ("ct-shrinkage", "ct", (1, 1.15, 1.3, 1.5)),
        ):
            methods = (f"{kind}:strength={strength}" for strength in strengths)
            results = (restore(noisy, method, noise=told, pixel_size=0.8) for method in methods)
            errors.append([10 * np.log10(np.mean((one - clean)[body] ** 2)) for one in results])
        (plain, ours), label = errors, f"{vessels} vessels, `{name}`"
        usual.append((label, 1, plain[0] - ours[0]))
        tuned.append((label, 1, min(plain) - min(ours)))
    figure = "`ct-shrinkage` less `wavelet` with one σ, on a 36×24 cm ellipse"
    yield worst(TARGET, figure, usual, below=0)
    cause = "A raised strength makes up for much of what one σ misses."
    yield worst(TARGET, "The same, with each at its best `strength`", tuned, below=0, cause=cause)


def in_studies() -> Iterator[Row]:
    results = run(
        **PHANTOM,
        noise=SCAN,
        cases={"train": 2000, "test": 10_000},
        observer=["cho", "npw", "ideal"],
        sweep={"noise.dose": [0.25, 1]},
    ).results
    dprimes = results.pivot(index="observer", columns="noise.dose", values="dprime")
    cases = [(f"`{name}`", 2, high / low) for name, low, high in dprimes.itertuples()]
    figure = "Rise of d′ at four times the dose"
    yield worst(EXACT, figure, cases, digits=".3f", **within(0.05))

    fast, full = (
        run(
            **PHANTOM,
            noise=SCAN | {"simulation": how},
            cases={"train": 400, "test": 1500},
            method=["none", "bm3d"],
            observer=["cho", "npwe:remove_mean=true"],
            analysis={"ceiling": False},
        ).results
        for how in ("fast", "full")
    )
    cause = "Suspected: fast noise wraps around so small a patch, and its streaks add up."
    compared = []
    for one, other in zip(fast.itertuples(), full.itertuples(), strict=True):
        margin = np.hypot(one.auc_high - one.auc_low, other.auc_high - other.auc_low) / 2
        note = (
            f"Worst of {len(fast)}: `{one.method}`, `{one.observer}`. The difference's 95 % "
            "interval is allowed. [Where they differ](guides/ct.md#ct-noise-in-a-study)."
        )
        options = {"digits": ".3f", "note": note, "cause": cause, **within(margin)}
        figure = "AUC on the fast path, against the full simulation"
        compared.append(Row("Simulation", figure, other.auc, one.auc, **options))
    yield min(compared, key=lambda row: row.slack)


def rows() -> Iterator[Row]:
    yield from published()
    yield from geometry()
    yield from noise()
    yield reduction()
    yield from denoising()
    yield from in_studies()
