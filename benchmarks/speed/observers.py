"""Observers beside the arithmetic that they cannot avoid."""

import numpy as np
from scipy import fft

from benchmarks.common import median_seconds, print_table
from observers import CHO, SKS, GaussianLesion, LaguerreGauss, SteerableChannels, Task, search_image
from observers.search.tails import HeavyTails, Student
from observers.search.whole_image import scan

ANY_ANGLE = {"uniform": [0, 180]}


def row(what, seconds, yardstick, yardstick_seconds):
    times = (f"{1000 * value:.0f}" for value in (seconds, yardstick_seconds))
    return [what, next(times), yardstick, next(times), f"{seconds / yardstick_seconds:.2f}"]


def cho_rows(X, y):
    for channels in (LaguerreGauss(width=7.5), SteerableChannels(radial=LaguerreGauss(width=12))):
        matrix = channels.images((64, 64)).reshape(-1, 64 * 64).T.astype(np.float32)
        product = median_seconds(lambda matrix=matrix: X.reshape(len(X), -1) @ matrix, 15)

        def train_and_score(channels=channels):
            CHO(channels=channels).fit(X[:10_000], y[:10_000]).decision_function(X[10_000:])

        what = f"CHO, {matrix.shape[1]} channels: train on 10 000 and score 10 000"
        yield row(what, median_seconds(train_and_score, 15), "one float32 product", product)


def sks_rows(X, y):
    lesion = GaussianLesion(amplitude=0.7, sigma={"uniform": [0.8, 2.5]}, aspect=4, angle=ANY_ANGLE)
    channels = SteerableChannels(radial=LaguerreGauss(width=12))
    sks, cho = (
        kind(channels=channels, task=Task(lesion)).fit(X[:4000], y[:4000]) for kind in (SKS, CHO)
    )
    seconds = [median_seconds(lambda one=one: one.decision_function(X), 15) for one in (sks, cho)]
    what = "SKS, unknown angle and size: score 20 000"
    yield row(what, seconds[0], "CHO, its 54 channels folded into one template", seconds[1])
    yield row(
        what,
        seconds[0],
        "CHO, through its 54 channels",
        median_seconds(lambda: channels.transform(X), 15),
    )


def scan_rows(X, y):
    lesion = GaussianLesion(amplitude=1, sigma=[6, 2], angle=ANY_ANGLE)
    detector = SKS(task=Task(lesion)).fit(X[:4000], y[:4000]).detector_
    image = np.random.default_rng(1).normal(size=(2048, 2048))
    single = image.astype(np.float32)

    def transforms():
        spectrum = fft.rfft2(single)
        for _ in detector.filters:
            fft.irfft2(spectrum)

    yardstick = f"{len(detector.filters) + 1} float32 FFTs", median_seconds(transforms, 7)
    tails = HeavyTails([Student(len(detector.filters), freedom=3, scale=1)] * 2)
    padded = np.pad(image, (32, 31))
    yield row(
        "Scan 2048² at any angle",
        median_seconds(lambda: scan(detector, tails, padded), 7),
        *yardstick,
    )
    whole = median_seconds(lambda: search_image(image, lesion), 3)
    yield row("The same with training and detections", whole, *yardstick)


def main():
    y = np.arange(20_000) % 2
    X = np.random.default_rng(0).standard_normal((20_000, 64, 64), np.float32)
    print("Images of 64², float32. Medians.\n")
    rows = [*cho_rows(X, y), *sks_rows(X, y), *scan_rows(X, y)]
    print_table(["Work", "ms", "Yardstick", "ms", "Ratio"], rows)


if __name__ == "__main__":
    main()
