"""The Bregman method's times on two threads, beside scikit-image's total variation."""

from collections.abc import Iterator
from functools import partial

from skimage.restoration import denoise_tv_bregman

from benchmarks.common import add_noise, load_image, median_seconds, print_table, psnr
from benchmarks.deblurring import EXPERIMENTS
from benchmarks.speed._peers import timed
from restoration import Bregman, restore

PRIORS = ("tv", "dtcwt", "shearlet", "steerable")
BEST_PEER_WEIGHT = 5


def denoising() -> Iterator[list[str]]:
    clean = load_image("lena512")
    noisy = add_noise(clean, 25)
    peer = partial(denoise_tv_bregman, noisy / 255, weight=BEST_PEER_WEIGHT)
    theirs = median_seconds(peer, 9)
    yield ["scikit-image", f"{psnr(clean, 255 * peer()):.2f}", f"{1000 * theirs:.0f}", "1"]
    for prior in PRIORS:
        run = partial(restore, noisy, Bregman(prior=prior), noise="gaussian:sigma=25", workers=2)
        run()
        ours, restored = timed(run)
        ours = median_seconds(run, 9) if prior == "tv" else ours
        yield [prior, f"{psnr(clean, restored):.2f}", f"{1000 * ours:.0f}", f"{ours / theirs:.2f}"]


def deblurring() -> Iterator[list[str]]:
    experiment = EXPERIMENTS[3]
    _, observed = experiment.images()
    patches = observed.reshape(8, 64, 8, 64).swapaxes(1, 2).reshape(-1, 64, 64)[::4]
    for prior in PRIORS:
        method = Bregman(prior=prior, psf=experiment.blur)
        whole, stack = (
            median_seconds(partial(restore, images, method, noise=experiment.noise, workers=2), 1)
            for images in (observed, patches)
        )
        yield [prior, f"{1000 * whole:.0f}", f"{1000 * stack / len(patches):.1f}"]


if __name__ == "__main__":
    print_table(["Denoising 512²", "PSNR", "ms", "Ratio"], denoising())
    print()
    print_table(["Deblurring", "512², ms", "64² in a stack, ms"], deblurring())
