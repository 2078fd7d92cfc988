"""What is declared as searched, and how it is perturbed."""

import dataclasses
import functools

import pytest

import laminar_torch as lt
from laminar_torch.experiments import EXPERIMENTS, Search
from laminar_torch.experiments.catalogue import _check_searches, select
from laminar_torch.experiments.searches import random_factors
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.training.record import read_training
from laminar_torch.training.regrowth import ORIGIN, Regrowth
from laminar_torch.training.rescaling import rescaled_values

SEARCHED = {each.checkpoint: each.searches() for each in select("all")}


read = functools.cache(lt.checkpoint.read)


def planned(name, **factors):
    return Regrowth(ORIGIN, factors=factors).of(read(name))[0]


def test_factors_fill_a_tenth_each_way_and_do_not_depend_on_other_keys():
    both = [Search("", [], ["a", "b"])]
    a, b = zip(*(random_factors(both, seed).values() for seed in range(200)), strict=True)
    assert 0.9 <= min(a) < 0.91 and 1.09 < max(a) <= 1.1 and a != b
    assert random_factors([Search("", [], ["b"])], 3) == {"b": b[3]}


@pytest.mark.parametrize("name", [name for name, own in SEARCHED.items() if random_factors(own, 0)])
def test_each_searched_key_moves_its_model_but_for_switches_counts_and_zeros(name):
    saved, stuck = read(name), set()
    develops = name not in ("attention", "synchrony")

    def settings(factors):
        if develops:
            return to_plain(planned(name, **factors))
        return flatten(saved.parameters) | rescaled_values(saved.read_parameters(), factors)

    for search in SEARCHED[name]:
        for keys in search.choices:
            if settings(dict.fromkeys(keys, 1.05)) == settings(dict.fromkeys(keys, 1.0)):
                stuck |= set(keys)
    assert stuck == {
        "columns": {"retina.off_inverts"},
        "slissom": {"rate_window"},
        "lissom_ocular": {"data.either_eye_leads"},
        "lissom_size": {"afferent.power"},
        "synchrony": {"layer4.reach", "layer4.subtractive", "prefactor"},
    }.get(name, set())


@pytest.mark.parametrize("seed", range(4))
def test_the_ends_of_a_range_move_as_one(seed):
    factors = random_factors(SEARCHED["lissom_ocular"], seed)
    shown = planned("lissom_ocular", **factors).stage.phase("organization").stimulus
    assert shown["smallest"] == shown["largest"] == pytest.approx(3 * factors["data.largest"])


def test_a_whole_schedule_takes_its_key_s_factor():
    usual = read_training(lt.checkpoint.read("lissom_size"))[0].stage.schedule
    schedule = planned("lissom_size", lower_threshold=1.1).stage.schedule
    expected = {when: 1.1 * value for when, value in usual["lower_threshold"].items()}
    assert schedule == usual | {"lower_threshold": pytest.approx(expected)}


def test_a_value_at_the_end_of_its_range_moves_the_other_way():
    params = lt.load("layer23").with_parameters({"simple.shift": 0.95}).params
    assert rescaled_values(params, {"simple.shift": 1.1}) == {"simple.shift": pytest.approx(0.855)}
    with pytest.raises(lt.InputError, match="did you mean 'simple.shift'"):
        rescaled_values(params, {"simple.shif": 1.1})


@pytest.mark.parametrize(
    ("search", "words"),
    [
        (Search("", ["bipol"]), "searched claim"),
        (Search("", ["bipole: Groupings never"]), "searched claim"),
        (Search("", ["bipole"], presets=["synchrny"]), "searched preset"),
    ],
)
def test_a_slip_in_a_declaration_is_refused(search, words):
    experiment = EXPERIMENTS["synchrony.bipole"]
    with pytest.raises(lt.InputError, match=words):
        _check_searches(dataclasses.replace(experiment.paper, searches=[search]), [experiment])
