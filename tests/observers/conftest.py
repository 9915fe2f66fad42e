import numpy as np
import pytest

from observers import FlatBackground


@pytest.fixture(scope="session")
def draw_cases():
    """Gives X, y and the lesions' values, for so many cases a class in white noise."""

    def draw(lesion, count, shape, *, seed=0, sigma=1, background=None):
        rng, y = np.random.default_rng(seed), np.arange(2 * count) % 2
        lesions = [lesion.draw(rng=rng, dimensions=len(shape)) if t else {} for t in y]
        X = np.array([(background or FlatBackground()).sample(shape, rng=rng) for _ in y])
        for index in np.flatnonzero(y):
            X[index] += lesion.change_to(X[index], lesions[index])
        return X + sigma * rng.standard_normal(X.shape), y, lesions

    return draw
