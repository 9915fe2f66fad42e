import pickle

import pytest
from pydantic import ValidationError

from iqa import InputError
from observers import GaussianLesion
from observers.lesions.family import LESIONS
from observers.models.family import OBSERVERS


def test_command_line_text_builds_the_same_component_as_python():
    built = LESIONS.build("gaussian:amplitude=-2.5, sigma=[3, '1 mm'],angle=30")
    assert built == GaussianLesion(amplitude=-2.5, sigma=(3, "1 mm"), angle=30)


def test_text_may_hold_a_nested_component():
    built = OBSERVERS.build('cho:channels={kind="gabor", angles=3},remove-mean=true')
    assert (built.channels.angles, built.remove_mean) == (3, True)


def test_millimetres_become_pixels_even_after_pickling():
    lesion = pickle.loads(pickle.dumps(GaussianLesion(amplitude=1, sigma=["3mm", 2])))
    assert lesion.in_pixels(0.5).sigma == (6, 2)


def test_millimetres_never_pass_for_pixels():
    with pytest.raises(InputError, match="needs a pixel size"):
        GaussianLesion(amplitude=1, sigma="3 mm").render((8, 8))


def test_components_are_frozen():
    with pytest.raises(ValidationError, match="frozen"):
        GaussianLesion(amplitude=1, sigma=3).sigma = 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "gausian:amplitude=1,sigma=1",
            "kind: there is no lesion 'gausian'. Did you mean 'gaussian'",
        ),
        ("gaussian:amplitude=1,sigam=1", "sigam: unknown key. Did you mean 'sigma'"),
        ("gaussian:amplitude=1", "sigma: this key is missing"),
        ("gaussian:amplitude=nan,sigma=1", "amplitude: must be a finite number"),
        ("gaussian:amplitude=true,sigma=1", "amplitude: must be a number"),
        ("gaussian:amplitude=1,sigma=3 cm", "sigma: '3 cm' is not a length"),
        ("gaussian:amplitude=1,sigma=[1,-1]", r"sigma\[2\]: must be from"),
        ("gaussian:amplitude=1,sigma=[1]", r"sigma\[2\]: this list is too short"),
        ("gaussian:3", "not key=value"),
    ],
)
def test_errors_name_the_key_and_the_remedy(text, message):
    with pytest.raises(InputError, match=message):
        LESIONS.build(text)
