"""LPA-ICI denoising and both shape-adaptive deconvolutions, against Foi (2007)."""

from collections.abc import Iterator

from benchmarks.common import add_noise, load_image, print_table, psnr
from benchmarks.deblurring import EXPERIMENTS, gain
from restoration import LPAICI, InverseHalftone, LPAICIDeconvolution, SADCTDeconvolution, restore

SIGMA = 25
# Tables 4.3 and 4.4: plain, and recursive.
DENOISING = {
    "cameraman256": (28.16, 28.68),
    "peppers256": (28.34, 29.16),
    "lena512": (29.67, 30.43),
    "boats512": (27.92, 28.58),
}
# For each experiment, the gain in Table 2.2, and the author's epsilon and regularisation.
DECONVOLUTION = {
    SADCTDeconvolution: [
        (8.57, 0.013, 0.040),
        (8.25, 0.038, 0.045),
        (6.34, 0.062, 0.030),
        (4.52, 0.10, 0.12),
    ],
    LPAICIDeconvolution: [
        (8.29, 0.014, 0.11),
        (7.82, 0.045, 0.14),
        (5.98, 0.07, 0.10),
        (3.90, 0.27, 0.22),
    ],
}


def beside(published: float, ours: float) -> list[str]:
    return [f"{ours:.2f}", f"{ours - published:+.2f}"]


def denoising() -> Iterator[list[str]]:
    for name, figures in DENOISING.items():
        clean = load_image(name)
        for recursive, published in zip((False, True), figures, strict=True):
            method = LPAICI(recursive=recursive)
            restored = restore(add_noise(clean, SIGMA), method, noise=f"gaussian:sigma={SIGMA}")
            form = "recursive" if recursive else "plain"
            yield [name, form, f"{published:.2f}", *beside(published, psnr(clean, restored))]


def deconvolution() -> Iterator[list[str]]:
    for deblurrer, rows in DECONVOLUTION.items():
        for experiment, (published, epsilon, share) in zip(EXPERIMENTS, rows, strict=True):
            clean, observed = experiment.images()
            row = [deblurrer.kind, experiment.name, f"{published:.2f}"]
            for settings in ({"epsilon": epsilon, "regularisation": share}, {}):
                method = deblurrer(psf=experiment.blur, boundary="periodic", **settings)
                restored = restore(observed, method, noise=experiment.noise)
                row += beside(published, gain(clean, observed, restored))
            yield row


def halftoning() -> Iterator[list[str]]:
    clean = load_image("lena512")
    for diffusion in ("floyd-steinberg", "jarvis"):
        method = InverseHalftone(diffusion=diffusion, window=(0, 255))
        results = (restore(clean, method.replace(filter=kind)) for kind in ("sadct", "lpa-ici"))
        yield [diffusion, *(f"{psnr(clean, restored):.2f}" for restored in results)]


if __name__ == "__main__":
    print(f"PSNR in dB at σ = {SIGMA}\n")
    print_table(["Image", "LPA-ICI", "Published", "Ours", "Difference"], denoising())
    print("\nGain in signal-to-noise ratio, in dB\n")
    header = ["Method", "Experiment", "Published", "Its constants", "Difference"]
    print_table([*header, "Defaults", "Difference"], deconvolution())
    print("\nPSNR in dB of Lena, halftoned and restored\n")
    print_table(["Diffusion", "sadct", "lpa-ici"], halftoning())
