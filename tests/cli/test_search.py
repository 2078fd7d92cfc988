"""`evaluate.py search=`, on a paper of the test's own whose answer is known."""

import json
import math
from pathlib import Path

import pytest

import laminar_torch as lt
from laminar_torch.experiments import Claim, above, cut, near
from laminar_torch.experiments.catalogue import select
from laminar_torch.experiments.fitting import Problem, shortfall
from laminar_torch.parameters import flatten, to_plain

pytestmark = pytest.mark.usefixtures("forgotten_plugins")

PLUGIN = """
from pathlib import Path

from laminar_torch.experiments import Claim, Measurement, Paper, Search, above, near
from laminar_torch.experiments.controls import changed
from laminar_torch.parameters import flatten, to_plain

A, B, TWIN, COUNT = {keys}
BOUNDS = {{A: (1.0, 9.0), f"{{B}} {{TWIN}}": (1.0, 9.0), COUNT: (3, 6)}}
SEARCHES = [
    Search("Test.", ["seen"], name="fit", bounds=BOUNDS, generations=25, population=6),
    Search("Test.", ["seen"], name="backwards", bounds=BOUNDS | {{A: (9.0, 1.0)}}),
    Search("Test.", ["seen"], name="misspelt", bounds=BOUNDS | {{"gian": (1.0, 9.0)}}),
]
paper, OFF = Paper("mine", "Mine", {model!r}, searches=SEARCHES), changed("off", {{A: 0}})


def measured(subject, name):
    own = flatten(to_plain(subject.model.params))
    images = subject.training[1].images if subject.training else 0
    with Path("measured.txt").open("a") as log:
        print(name, subject.seed, images, file=log)
    return Measurement({{"a": own[A], "b": own[B]}}, {{}})


@paper.experiment(Claim("In view.", [above("a", 0.1), near("a", 6, 0.1), near("b", 2, 0.1)], OFF))
def seen(subject):
    return measured(subject, "seen")


@paper.experiment(Claim("Left out.", [above("a", 0.1)], OFF))
def unseen(subject):
    return measured(subject, "unseen")
"""
KEYS = {
    "synchrony": ("input", "layer4.tau", "layer6.tau", "layer4.reach"),
    "slissom": ("afferent.gain", "excitatory.gain", "inhibitory.gain", "rate_window"),
}


def plugin(model="synchrony"):
    Path("mine.py").write_text(PLUGIN.format(model=model, keys=KEYS[model]))
    return "plugins=mine.py"


def measured():
    lines = [line.split() for line in Path("measured.txt").read_text().splitlines()]
    Path("measured.txt").unlink()
    return [(name, int(seed), int(images)) for name, seed, images in lines]


def read(path):
    return json.loads(Path(path).read_text())


def test_it_finds_the_values_and_judges_the_other_claims_only_at_the_end(cli):
    code, output, _ = cli("evaluate", "search=mine.fit", plugin(), "out=a")
    values = read("a/search.json")["values"]
    assert code == 0 and f"model.input={values['input']}" in output
    assert values["input"] == pytest.approx(6, rel=0.1) and type(values["layer4.reach"]) is int
    assert values["layer4.tau"] == values["layer6.tau"] == pytest.approx(2, rel=0.1)
    assert [row["status"] for row in read("a/results.json")] == ["fitted", "reproduced"]
    calls = measured()
    assert {call[:2] for call in calls[:-4]} == {("seen", seed) for seed in range(25)}
    assert {call[:2] for call in calls[-4:]} == {("seen", 100), ("unseen", 100)}


def test_it_repeats_and_goes_on_where_it_stopped(cli):
    search = "evaluate", "search=mine.fit", plugin()
    cli(*search, "generations=3", "out=whole")
    cli(*search, "generations=3", "seed=1", "out=other")
    cli(*search, "generations=2", "out=parts")
    measured()
    cli(*search, "generations=3", "out=parts")
    assert {seed for _, seed, _ in measured()} == {2, 100}
    whole, parts, other = (read(f"{out}/search.json") for out in ("whole", "parts", "other"))
    assert whole == parts and whole["values"] != other["values"]


def test_candidates_develop_together_and_leave_only_their_costs(cli):
    sizes = "generations=1", "population=4", "fraction=0.002"
    code, output, _ = cli("evaluate", "search=mine.fit", plugin("slissom"), *sizes, "out=a")
    assert code == 0 and "Developing seed 0, 0, 0, 0 of slissom" in output
    assert {images for *_, images in measured()} == {11}
    assert len(set(read("a/search.json")["generations"][0]["costs"])) == 4
    assert [each.suffix for each in Path("a/candidates").iterdir()] == [".json"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["search=mine.fti"], "did you mean 'mine.fit'"),
        (["search=mine.backwards"], "0 < low < high"),
        (["search=mine.misspelt"], "gian"),
        (["search=mine.fit", "model.input=3"], "model.input is searched"),
        (["search=mine.fit", "seeds=3"], "seeds= is for experiment="),
        (["search=mine.fit", "population=2"], "population"),
    ],
)
def test_a_bad_search_is_refused_before_it_starts(refused, arguments, words):
    assert words in refused("evaluate", plugin(), *arguments, "out=a")
    assert not Path("a").exists()


def test_the_cost_falls_toward_a_sound_claim():
    claim = Claim("It.", [above("x", 0.1), near("x", 1)], cut("H"))

    def cost(x, control=0.0):
        return shortfall(claim, {"x": x}, {"x": control})

    assert cost(1) < 0.01 < cost(1.2) < cost(1.3) - 0.25 < cost(2) < cost(math.nan)
    assert cost(1) + 0.25 < cost(1, control=0.2) < cost(1, control=1) < cost(1, control=math.inf)


NAMED = {f"{e.paper.name}.{s.name}" for e in select("all") for s in e.searches() if s.name}


@pytest.mark.parametrize("name", sorted(NAMED))
def test_a_shipped_model_lies_within_its_search_which_leaves_claims_unseen(name):
    problem = Problem.named(name)
    own = flatten(to_plain(lt.load(problem.every[0].checkpoint).params))
    for keys, (low, high) in problem.search.bounds.items():
        (value,) = {own[key] for key in keys.split()}
        assert low <= value <= high, keys
    seen, every = (sum(len(e.claims) for e in side) for side in (problem.in_view, problem.every))
    assert 0 < seen < every
