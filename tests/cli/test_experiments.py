import csv
import json
import shlex
from pathlib import Path

import pytest

import laminar_torch as lt
from laminar_torch.cli import fit_attention
from laminar_torch.experiments import trials
from laminar_torch.experiments.searches import declared, random_factors
from laminar_torch.stimuli.figures import gap_figure

SUPPORT = "experiment=laminart.support_ratio"


def results(folder):
    return json.loads(Path(folder, "results.json").read_text())


def test_a_report_s_files_and_its_command_redraws_it(cli):
    Path("my data.csv").write_text("support;=mine;sd\n0,5;0,02;0,01\n0,75;0,04;0,01\n")
    code, output, _ = cli(
        "evaluate", SUPPORT, "out=a", "overlay=my data.csv", "model.lgn.speed=0.3"
    )
    assert code == 0 and "0 predicted, 0 fitted, 2 missed" in output
    row = results("a")[0]
    assert row.keys() >= {
        "experiment",
        "paper",
        "claim",
        "published",
        "measured",
        "control",
        "status",
    }
    assert row["figure"] == 9 and row["measured"] != row["control"] and row["printed"]["status"]
    plot = Path("a/plots/laminart.support_ratio.clarity")
    assert "=mine" in Path(f"{plot}.svg").read_text()
    points = list(csv.reader(Path(f"{plot}.csv").read_text().splitlines()))
    assert ["data", "", "'=mine", "0.75", "0.04", "0.01"] in points and len(points) == 1 + 2 + 12
    words = shlex.split(row["command"])
    assert cli("evaluate", *words[words.index(SUPPORT) :], "out=b")[0] == 0
    assert results("b") == results("a")


@pytest.mark.full
def test_seeds_develop_together_and_only_once(cli):
    both = "experiment=[laminart.support_ratio,attention.crossover]"
    code, output, _ = cli("evaluate", both, "seeds=2", "fraction=0.08", "out=o")
    assert code == 0 and output.count("Developing") == output.count("Developing seed 0, 1 of") == 2
    for row in (results("o")[0], results("o")[2]):
        first, second = (seed["measured"] for seed in row["seeds"])
        assert first != second
    assert "Developing" not in cli("evaluate", SUPPORT, "seeds=2", "fraction=0.08", "out=o")[1]


def test_perturbed_models_are_kept_and_leave_the_verdict_alone(cli, monkeypatch):
    bipole = "experiment=synchrony.bipole"
    assert cli("evaluate", bipole, "out=a")[0] == 0
    assert cli("evaluate", bipole, "first_seed=7", "perturbed=2", "out=b")[0] == 0
    (plain,), (row,) = results("a"), results("b")
    assert plain["perturbed"] == [] and (row["seeds"], row["status"]) == (plain["seeds"], "fitted")
    models = row["seeds"] + row["perturbed"]
    assert len({each["measured"]["inward / driven"] for each in models}) == 3
    monkeypatch.setattr(trials, "judge", None)
    assert cli("evaluate", bipole, "first_seed=8", "perturbed=1", "out=b")[0] == 0
    assert results("b")[0]["perturbed"] == row["perturbed"][1:]


def test_a_perturbed_model_develops_under_its_changed_values(cli):
    request = "experiment=slissom.ordered_map", "model.excitatory.gain=3", "fraction=0.01"
    assert cli("evaluate", *request, "seeds=1", "perturbed=1", "first_seed=5", "out=o")[0] == 0
    grown = [lt.checkpoint.read(folder) for folder in Path("o/seeds").glob("slissom_seed5_*")]
    factor = random_factors(declared("slissom"), 5)["excitatory.gain"]
    gains = sorted(each.build().params.excitatory.gain for each in grown)
    assert factor != 1 and gains == pytest.approx(sorted([3, 3 * factor]))


def test_the_printed_model_s_results_are_not_fitted(cli):
    for name, is_fitted in (("layer23", True), ("layer23_printed", False)):
        assert cli("evaluate", "experiment=laminart.gap_dynamics", f"ckpt={name}", "out=o")[0] == 0
        assert bool(results("o")[1]["fitted_by"]) is is_fitted


def test_a_checkpoint_without_a_history_leaves_development_not_run(cli, adult):
    lt.save(adult, "bare.ckpt")
    assert cli("evaluate", "experiment=laminart.clustering", "ckpt=bare.ckpt", "out=o")[0] == 0
    assert results("o")[0]["status"] == "not_run" and "train.py" in results("o")[0]["note"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["experiment=laminat"], "did you mean 'laminart'"),
        (["experiment=flankers"], "did you mean 'laminart.flankers'"),
        (["experiment=laminart", "ckpt=attention"], "holds the model 'attention'"),
        (["experiment=attention", "ckpt=layer23"], "holds the model 'laminart'"),
        (["experiment=all", "model.layer23.treshold=1"], "model.layer23.threshold"),
        (["experiment=all", "seeds=0"], "seeds=0"),
        (["experiment=all", "first_seed=5"], "add seeds="),
        (["experiment=all", "perturbed=0"], "perturbed=0"),
        (["experiment=all", "seeds=1", "first_seed=-1"], "first_seed=-1"),
        (["experiment=all", "fraction=0.1"], "add seeds="),
        (["experiment=all", "input=a.png"], "only one"),
        (["experiment=all", "layers=all"], "is for input="),
        (["experiment=all", "overlay=a.csv"], "one experiment"),
        ([SUPPORT, "overlay=a.csv"], "not a file"),
        ([SUPPORT, "trainer.devices=2"], "one device"),
        (
            [SUPPORT, "seeds=1", "trainer.max_steps=1", "trainer.enable_progress_bar=false"],
            "a trainer limit",
        ),
        ([SUPPORT, "model.integration.dt=40"], "diverged"),
    ],
)
def test_bad_requests(refused, arguments, words):
    assert words in refused("evaluate", *arguments)


def test_the_attention_model_runs_on_a_picture(cli):
    from PIL import Image

    Image.fromarray(gap_figure(200).image[0].byte().numpy()).save("gap.png")
    assert cli("evaluate", "input=gap.png", "ckpt=attention", "layers=v2_layer23", "out=o")[0] == 0
    assert Path("o/gap.png").exists()


def test_the_attention_model_is_built_from_any_developed_checkpoint(tmp_path):
    arguments = ["ckpt=layer23", "generations=0", f"out={tmp_path}/own.ckpt"]
    fit_attention.main(arguments)
    own, shipped = lt.load(tmp_path / "own.ckpt"), lt.load("attention")
    assert own.params == shipped.params and not own.kernels()["H"].equal(shipped.kernels()["H"])
    with pytest.raises(SystemExit):
        fit_attention.main(arguments)


@pytest.mark.parametrize("name", ["results.json", "report.html", "unfinished/results.json"])
def test_a_report_replaces_no_file_of_the_user_s(refused, name):
    Path("a/unfinished").mkdir(parents=True)
    Path("a", name).write_text("mine")
    assert f"a/{name} is not a result" in refused("evaluate", SUPPORT, "out=a")
    assert Path("a", name).read_text() == "mine"


def test_a_report_says_which_columns_it_took_and_keeps_an_edited_plot(cli):
    Path("a.csv").write_text(",support,my (own) <b>,sd\n0,0.5,3,1\n1,0.7,4,1\n")
    Path("a/plots").mkdir(parents=True)
    (own := Path("a/plots/laminart.support_ratio.clarity.csv")).write_text("mine")
    columns = "overlay_x=support", "overlay_y=['my (own) <b>']", "overlay_error=[4]"
    assert cli("evaluate", SUPPORT, "overlay=a.csv", *columns, "out=a")[0] == 0
    said = "x is column 2 (support), and y is column 3 (my (own) &lt;b&gt;), with error bars from"
    assert said in Path("a/report.html").read_text() and own.read_text() == "mine"
    words = shlex.split(results("a")[0]["command"])
    assert cli("evaluate", *words[words.index(SUPPORT) :], "out=a")[0] == 0
    assert said in Path("a/report.html").read_text()


def test_a_run_with_a_shipped_name_is_never_measured_by_default(cli, refused):
    Path("layer23").mkdir()
    lt.save(lt.load("synchrony"), "layer23/last.ckpt")
    assert "both yours" in refused("evaluate", "experiment=laminart", "ckpt=layer23")
    assert cli("evaluate", "experiment=laminart.illusory_contour")[0] == 0
