"""CT against scikit-image, Goossens (2010) and Monte Carlo, and what its denoiser gains."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from skimage.transform import iradon, radon

from benchmarks.common import print_table
from benchmarks.ct import abdomen, shepp_logan
from restoration import Acquisition, CorrelatedNoise, Scanner, reduce_dose, restore, water_phantom
from restoration.ct.filters import FilterName, taps
from restoration.ct.spectrum import LocalSpectrum

SCANS = 1000
TABLE_6_1: dict[FilterName, tuple[float, ...]] = {
    "sinc": (0.636620, 0, -0.212207),
    "hann": (0.467088, 0.074389, -0.176839),
}


def published() -> Iterator[list[str]]:
    rows = [
        (f"Table 6.1, {name}: q({lag})", value, 2 * np.pi * taps(name, np.array(float(lag))))
        for name, values in TABLE_6_1.items()
        for lag, value in enumerate(values)
    ]
    for count, value in ((11, 0), (3, 0.52), (1, 1)):
        spectrum = LocalSpectrum((np.arange(11) < count).astype(np.float64))
        rows.append((f"Anisotropy, {count} of 11 equal", value, spectrum.anisotropy))
    for name, value, ours in rows:
        yield [name, f"{value:g}", f"{ours:.6f}", f"{ours - value:+.6f}"]


def round_trips() -> Iterator[list[str]]:
    image, degrees = shepp_logan(512), np.arange(720) / 4
    sinogram = radon(image, degrees)
    for name in ("ramp", "shepp-logan", "cosine", "hann"):
        scan = Acquisition(image.shape, 1, Scanner(angles=720, filter=name), workers=2)
        ours = scan.reconstruct_contrast(scan.project_contrast(image))
        ours[np.hypot(*(np.indices(image.shape) - 256)) > 256] = 0  # as scikit-image does
        results = iradon(sinogram, degrees, filter_name=name), ours
        yield [name, *(f"{-10 * np.log10(np.mean((one - image) ** 2)):.2f}" for one in results)]


def variances() -> Iterator[list[str]]:
    image, rng = water_phantom(360, 240, pixel_size=3), np.random.default_rng(0)
    body = image > -1
    for name, electronic, dose in (("ramp", 0, 1), ("hann", 0, 1), ("hann", 5, 0.003)):
        scan = Acquisition(image.shape, 3, Scanner(filter=name, electronic=electronic), workers=2)
        sinogram = scan.project(image)
        draws = [scan.reconstruct(scan.measure(sinogram, rng=rng, dose=dose)) for _ in range(SCANS)]
        ratio = np.var(draws, axis=0, ddof=1) / scan.noise(sinogram, dose=dose).local().variance
        pooled = abs(ndimage.uniform_filter(ratio, 13)[body] - 1).max()
        fewest = scan.photons_per_ray(dose) * np.exp(-sinogram.max())
        figures = (100 * (ratio[body].mean() - 1), 100 * ratio[body].std(), 100 * pooled)
        yield [name, str(electronic), f"{fewest:.0f}", *(f"{one:.2f}" for one in figures)]


def denoising() -> Iterator[list[str]]:
    size, rng = 0.8, np.random.default_rng(0)
    for vessels, name in ((0, "hann"), (0, "ramp"), (400, "hann"), (400, "ramp")):
        image = abdomen(size, vessels)
        body, scan = image > -500, Acquisition(image.shape, size, Scanner(filter=name), workers=2)
        sinogram = scan.project(image)
        clean, noisy = scan.reconstruct(sinogram), scan.reconstruct(scan.measure(sinogram, rng=rng))
        field, std = scan.noise(sinogram), (noisy - clean)[body].std()
        power = np.mean([field.power(at, (33, 33)) for at in np.argwhere(body)[::499]], axis=0)
        coloured = CorrelatedNoise(sigma=std, spectrum=np.fft.fftshift(power))
        row = [f"{vessels} vessels, {name}", f"{std:.1f}"]
        for kind, noise, strengths in (
            ("wavelet", f"gaussian:sigma={std}", (1, 1.5, 2, 2.5, 3, 3.5)),
            ("wavelet", coloured, (1, 1.15, 1.3, 1.5)),
            ("ct-shrinkage", "ct", (1, 1.15, 1.3, 1.5)),
        ):
            results = (
                restore(noisy, f"{kind}:strength={strength}", noise=noise, pixel_size=size)
                for strength in strengths
            )
            gains = [10 * np.log10(std**2 / np.mean((one - clean)[body] ** 2)) for one in results]
            row.append(f"{gains[0]:.2f} ({max(gains):.2f})")
        yield row


def reduction() -> Iterator[list[str]]:
    size, rng = 0.8, np.random.default_rng(0)
    image = abdomen(size, 100)
    body = image > -500
    for name in ("ramp", "cosine", "hann"):
        scan = Acquisition(image.shape, size, Scanner(filter=name, photons=2e9), workers=2)
        sinogram = scan.project(image)
        clean, noisy = scan.reconstruct(sinogram), scan.reconstruct(scan.measure(sinogram, rng=rng))
        lowered = (reduce_dose(noisy, f, pixel_size=size, rng=rng).pixels for f in (0.5, 0.25, 0.1))
        before = (noisy - clean)[body].std()
        yield [name, *(f"{(one - clean)[body].std() / before:.3f}" for one in lowered)]


if __name__ == "__main__":
    print_table(["Goossens (2010)", "Published", "Ours", "Difference"], published())
    print()
    print_table(["Shepp-Logan, PSNR", "scikit-image", "Ours"], round_trips())
    print(f"\nThe variance of {SCANS} scans over the predicted, in %. Chance spreads it by 4.47.\n")
    header = ["Filter", "Electronic", "Fewest photons", "Mean error", "Spread", "Worst 13×13"]
    print_table(header, variances())
    print("\nThe gain in dB, told the true noise (and at the best of several strengths).\n")
    header = ["Phantom", "Noise, HU", "One σ", "One spectrum", "ct-shrinkage, from the image"]
    print_table(header, denoising())
    print("\nThe rise of the noise, which is 1.414, 2 and 3.162 where no ray starves.\n")
    print_table(["Filter", "Half dose", "A quarter", "A tenth"], reduction())
