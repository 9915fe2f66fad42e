import numpy as np
import pytest

from iqa import InputError
from observers.backgrounds.patches import split_anatomy


def split(images, patients, *, shape=(8, 10), border=2, value_range=None):
    rng = np.random.default_rng(0)
    return split_anatomy(
        images, patients, shape=shape, border=border, value_range=value_range, rng=rng
    )


def draws(pool, count=1500):
    rng = np.random.default_rng(1)
    return [pool.draw(rng) for _ in range(count)]


def seen(pool):
    return set(np.concatenate([patch.ravel() for patch, _ in draws(pool)]))


def numbered(*shape):
    return np.arange(np.prod(shape), dtype=float).reshape(shape)


@pytest.mark.parametrize("shape", [(20, 41), (41, 20)])
def test_one_image_is_cut_into_regions_that_share_no_pixel(shape):
    anatomy = split([numbered(*shape)], [0])
    train, test = seen(anatomy.train), seen(anatomy.test)
    assert anatomy.split_by == "region"
    assert not train & test
    assert len(train | test) == 20 * 41


def test_one_patients_slices_are_all_cut_along_the_same_line():
    anatomy = split([numbered(20, 41)] * 3, [0, 0, 0])
    assert anatomy.train.images == anatomy.test.images == 3
    assert not seen(anatomy.train) & seen(anatomy.test)


def test_a_stack_of_ready_cut_patches_is_split_by_image():
    anatomy = split(list(numbered(5, 12, 14)), [0] * 5)
    assert (anatomy.split_by, anatomy.train.images, anatomy.test.images) == ("image", 2, 3)
    assert not seen(anatomy.train) & seen(anatomy.test)


def test_no_patient_is_on_both_sides():
    patients = [0, 1, 2, 3, 4, 0, 1, 2, 3, 4]
    anatomy = split([np.full((30, 30), patient) for patient in patients], patients)
    assert (anatomy.train.patients, anatomy.test.patients) == (2, 3)
    assert not seen(anatomy.train) & seen(anatomy.test)


def test_the_range_binds_the_cropped_patch_and_not_its_border():
    image = np.full((30, 60), 1000.0)
    image[5:13, 7:17] = image[15:23, 40:50] = 40
    anatomy = split([image], [0], value_range=(0, 100))
    for pool, centre in ((anatomy.train, (9, 12)), (anatomy.test, (19, 45))):
        patch, origin = draws(pool, 1)[0]
        assert np.all(patch[2:-2, 2:-2] == 40)
        assert origin.centre == centre
        assert pool.distinct_patches() == 1


@pytest.mark.parametrize(
    ("shape", "value_range", "message"),
    [
        ((10, 10), None, "Lower size or border"),
        ((20, 20), None, "no room in it for a second"),
        ((60, 60), (-5, -1), "span 0 to 3599"),
    ],
)
def test_too_little_anatomy_is_refused(shape, value_range, message):
    with pytest.raises(InputError, match=message):
        split([numbered(*shape)], [0], value_range=value_range)


def test_one_volume_is_cut_in_the_plane_and_gives_volumes():
    anatomy = split([numbered(6, 14, 40)], [0], shape=(4, 8, 10))
    assert draws(anatomy.test, 1)[0][0].shape == (4, 12, 14)
    assert not {value % 40 for value in seen(anatomy.train)} & {
        value % 40 for value in seen(anatomy.test)
    }
