import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from iqa.errors import InputError
from observers.display.barten import contrast_sensitivity
from observers.display.curves import GammaDisplay, GsdfDisplay, SrgbDisplay
from observers.display.family import DISPLAYS
from observers.display.gsdf import exact_index, gsdf_luminance, jnd_index
from observers.display.measured import MeasuredDisplay

LEVELS = tuple(range(0, 256, 15))


@pytest.fixture(scope="module")
def colour():
    with warnings.catch_warnings(), np.printoptions():  # it changes both on import
        warnings.simplefilter("ignore")
        return pytest.importorskip("colour")


def measured(readings, **settings):
    return MeasuredDisplay(levels=LEVELS, readings=tuple(readings), **settings)


def test_the_standard_agrees_with_colour_science(colour):
    indices, light = np.linspace(1, 1023, 200), np.geomspace(0.05, 3993, 200)
    assert_allclose(gsdf_luminance(indices), colour.models.eotf_DICOMGSDF(indices / 1023), 1e-9)
    assert_allclose(jnd_index(light), 1023 * colour.models.eotf_inverse_DICOMGSDF(light), 1e-9)


@pytest.mark.parametrize("luminance", [0.1, 1, 100, 2000])
@pytest.mark.parametrize("field", [2, 60])
def test_sensitivity_agrees_with_colour_science(colour, luminance, field):
    theirs, frequencies = colour.contrast, np.geomspace(0.1, 40, 30)
    pupil = theirs.pupil_diameter_Barten1999(luminance, field, field)
    expected = theirs.contrast_sensitivity_function_Barten1999(
        frequencies,
        sigma=theirs.sigma_Barten1999(0.5 / 60, 0.08 / 60, pupil),
        X_0=field,
        E=theirs.retinal_illuminance_Barten1999(luminance, pupil),
    )
    assert_allclose(contrast_sensitivity(frequencies, luminance, field=field), expected, 1e-9)


def test_srgb_agrees_with_colour_science(colour):
    expected = 1 + 199 * colour.models.eotf_sRGB(np.arange(256) / 255)
    assert_allclose(SrgbDisplay(min=1, max=200, ambient=0).luminances(), expected)


def test_the_exact_inverse_round_trips_also_beyond_the_standard():
    light = np.geomspace(1e-3, 1e5, 500)
    assert_allclose(gsdf_luminance(exact_index(light)), light, rtol=1e-6)


def test_1_to_350_spans_581_6_jnds_in_even_steps():
    profile = GsdfDisplay(min=1, max=350, ambient=0).profile()
    assert profile.jnds == pytest.approx(581.6, abs=0.05)
    assert_allclose(profile.jnds_per_step, profile.jnds / 255, rtol=1e-4)


def test_defaults_conform_without_remark():
    profile = GsdfDisplay().profile()
    assert (profile.conforms, profile.advice, GsdfDisplay().cautions()) == (True, [], [])


def test_a_display_does_not_recalibrate_itself_when_told_its_calibration_room():
    dark, lit = (GsdfDisplay(ambient=a, calibration_ambient=0.1) for a in (0.1, 0.6))
    assert_allclose(lit.luminances() - dark.luminances(), 0.5)
    assert lit.profile().contrast_error > 0.1 > GsdfDisplay(ambient=0.6).profile().contrast_error
    in_lux = GsdfDisplay(illuminance=60, calibration_illuminance=10, reflection=0.01)
    assert_allclose(in_lux.luminances(), lit.luminances())


def test_calibration_picks_the_nearest_of_the_panels_levels():
    native = 1.1 + 399 * np.linspace(0, 1, 256) ** 2.2
    nearest = np.abs(GsdfDisplay().luminances()[:, None] - native).argmin(axis=1)
    assert_allclose(GsdfDisplay(panel_bits=8).luminances(), native[nearest])
    counts = [GsdfDisplay(panel_bits=bits).profile().distinct_levels for bits in (8, 12)]
    assert counts == [len(set(nearest)), 256]


def test_a_step_is_more_evenly_detectable_under_the_standard_than_under_gamma():
    even, uneven = (np.array(d.profile().step_dprime) for d in (GsdfDisplay(), GammaDisplay()))
    assert even.max() / even.min() < 1.2 < 2 < uneven.max() / uneven.min()
    assert_allclose(even, 3 * GsdfDisplay().profile().jnds / 255, rtol=0.11)


def test_the_measured_points_are_judged_by_the_contrast_of_each_step():
    ideal = GsdfDisplay(ambient=0).luminances()[::15]
    readings = ideal * np.where(np.arange(18) == 9, 1.04, 1)
    found, expected = (np.diff(c) / (c[1:] + c[:-1]) for c in (readings, ideal))
    diagnostic, other = (
        measured(readings, includes_ambient=True, use=use).profile()
        for use in ("diagnostic", "other")
    )
    assert_allclose(diagnostic.response.error, found / expected - 1, atol=1e-6)
    assert (diagnostic.conforms, other.conforms) == (False, True)


def test_a_fault_between_the_tested_levels_is_pointed_out():
    readings = GsdfDisplay(ambient=0).luminances()[::5]
    readings[10] = readings[9]
    display = MeasuredDisplay(
        levels=tuple(range(0, 256, 5)), readings=tuple(readings), includes_ambient=True
    )
    assert display.profile().conforms
    assert "finer steps are off by up to 10" in display.cautions()[0]
    assert not display.replace(test_levels=52).profile().conforms


def test_ambient_light_is_counted_once_and_the_curve_passes_through_the_readings():
    whole = GammaDisplay(ambient=0.3).luminances()
    with_it = measured(whole[::15], includes_ambient=True, measured_ambient=0.3)
    without = measured(whole[::15] - 0.3, includes_ambient=False, ambient=0.3)
    assert_allclose(with_it.luminances(), without.luminances())
    assert_allclose(with_it.luminances()[::15], whole[::15], rtol=1e-6)
    assert_allclose(with_it.luminances(), whole, rtol=0.01)
    assert_allclose(with_it.replace(ambient=2).luminances(), with_it.luminances() + 1.7)
    assert with_it.replace(calibrate=True, panel_bits=12).profile().contrast_error < 0.01


@pytest.mark.parametrize(
    ("text", "reason", "caution"),
    [
        ("gsdf:ambient=0.7", "Ambient light is 0.7 times", None),
        ("gsdf:max=200", "White is 181.9 times black", None),
        ("gsdf:ambient=1e5", "leaves the standard's range", "extrapolated"),
        ("gsdf:max=5000,bits=16", "leaves the standard's range", "extrapolated"),
        ("gsdf:min=0,ambient=0", "leaves the standard's range", "black is zero"),
        ("gamma:min=0,bits=1", "own black is zero", "black is zero"),
        ("gamma:min=0,ambient=0,panel_bits=2", "The contrast of", "black is zero"),
        ("gsdf:min=100,max=100.02,ambient=1e5", "White is 1 times", "extrapolated"),
    ],
)
def test_a_poor_display_fails_with_its_reason_and_can_still_be_viewed(text, reason, caution):
    display = DISPLAYS.build(text).replace(window=(0, 1))
    profile = display.profile()
    assert not profile.conforms
    assert reason in " ".join(profile.reasons)
    assert caution in " ".join(display.cautions()) if caution else not display.cautions()
    json.dumps(profile.model_dump(), allow_nan=False)
    cases = np.random.default_rng(0).integers(0, 2, (2, 5, 7)).astype(float)
    assert np.isfinite(display.view(cases, draws=np.zeros((2, 1, 5, 7)))).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gsdf:min=5,max=4", "max: white .* must be brighter than black"),
        ("gsdf:window=[400,40]", "window: must rise"),
        ("gsdf:ambient=1,illuminance=20", "Keep one"),
        ("measured:levels=[0,1,2],readings=[1,3,2]", "not monotone: it falls from 3"),
        ("measured:levels=[0,1,2],readings=[1,2,3]", "includes_ambient: say whether"),
        (
            "measured:levels=[0,1,2],readings=[1,2,3],includes_ambient=true,ambient=1",
            "measured_ambient: .* must be taken out",
        ),
        (
            "measured:levels=[0,1,2],readings=[1,2,3],includes_ambient=true,measured_ambient=2",
            "cannot include 2",
        ),
    ],
)
def test_impossible_displays_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        DISPLAYS.build(text)
