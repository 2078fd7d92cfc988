"""Goggles, an eye patch and a squint, on any stimulus."""

import pytest

import laminar_torch as lt
from laminar_torch.experiments import Subject
from laminar_torch.stimuli import make_source

TWO_EYED = {"spots": {"spread": 0.0}, "spontaneous": {"eye_correlation": 1.0}}


def images(name, eyes=1, **settings):
    return make_source({"name": name, **settings}, shape=(eyes, 24, 24)).batch(0, range(40))


@pytest.mark.parametrize("name", ["noise", "rectangles", "bars", "photographs"])
@pytest.mark.parametrize(
    ("angle", "along", "across"), [(0, (1, 0), (0, 1)), (90, (0, 1), (1, 0)), (45, (1, -1), (1, 1))]
)
def test_goggles_leave_contrast_only_across_their_direction(name, angle, along, across):
    def contrast_ratio(seen):
        change = [(seen - seen.roll(way, (2, 3)))[..., 1:-1, 1:-1] for way in (along, across)]
        return change[0].square().sum() / change[1].square().sum()

    biased = images(name, orientation_bias=6, bias_angle=angle)
    assert contrast_ratio(biased) < 0.5 * contrast_ratio(images(name))


@pytest.mark.parametrize("name", ["spots", "spontaneous"])
def test_an_eye_is_closed_weakened_or_turned_away(name):
    normal = images(name, 2, **TWO_EYED[name])
    assert normal[:, 0].equal(normal[:, 1])
    patched = images(name, 2, **TWO_EYED[name], left_eye=0.25, right_eye=0)
    assert patched[:, 0].equal(0.25 * normal[:, 0]) and not patched[:, 1].any()
    squint = images(name, 2, **TWO_EYED[name], strabismus=True)
    assert squint[:, 0].equal(normal[:, 0])
    assert squint.transpose(0, 1).flatten(1).corrcoef()[0, 1].abs() < 0.15


def test_one_eye_cannot_be_closed_in_a_model_that_has_no_other():
    with pytest.raises(lt.errors.InputError, match="two eyes"):
        images("bars", right_eye=0)


@pytest.mark.full
def test_stripe_rearing_turns_a_map_to_the_orientation_that_it_saw():
    def share_near_45_degrees(**rearing):
        like = Subject.of(lt.checkpoint.read("lissom_orientation"))
        model = like.regrown(stimulus=rearing, fraction=0.25, parameters={"size": 18}).model
        preference = lt.analysis.central(lt.analysis.orientation_map(model).preference)
        return ((preference.rad2deg() - 45).abs() < 22.5).float().mean()

    assert share_near_45_degrees() < 0.4
    assert share_near_45_degrees(orientation_bias=4, bias_angle=45) > 0.6
