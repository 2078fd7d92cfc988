import csv
import json
import shlex
from pathlib import Path

import pytest

import laminar_torch as lt

QUICK = "lab=[orientation,phase]", "cells=4"


def rows(folder):
    return list(csv.DictReader(Path(folder, "cells.csv").read_text().splitlines()))


def scores(folder):
    return json.loads(Path(folder, "scores.json").read_text())


def test_the_files_and_that_a_table_of_cells_can_stand_in_for_the_macaque(cli):
    code, output, errors = cli(
        "evaluate", "lab=all", "ckpt=layer23", "cells=6", "shape=[20,20]", "out=a"
    )
    found, page = scores("a"), Path("a/report.html").read_text()
    assert code == 0 and "0.700 for flat histograms" in output and "protocols" in errors
    assert len(found["properties"]) == 15 and list(found["layers"]) == [
        "layer23",
        "layer4",
        "layer6",
    ]
    assert found["mean"] == pytest.approx(sum(found["properties"].values()) / 15)
    assert f"scores {found['mean']:.2f}, where flat histograms score 0.70" in page
    assert len(rows("a")) == 6 and {row["channel"] for row in rows("a")} == {"0", "1"}
    for row in rows("a"):
        assert abs((float(row["orientation"]) + 45) % 180 - 45 - 90 * int(row["channel"])) < 8
    command = shlex.split(page.rpartition("<pre>")[2].partition("</pre>")[0].replace("&#39;", "'"))
    again = *command[command.index("lab=all") + 1 :], "lab=orientation", "recordings=a/cells.csv"
    assert cli("evaluate", *again, "out=b")[0] == 0
    assert scores("b")["mean"] == 1 > scores("b")["floor"] and found["mean"] < 0.7


def test_a_run_s_snapshots_are_measured_in_the_order_of_their_age(cli):
    assert cli("train", "stage=slissom", "fraction=0.01", "snapshots=2", "out=run")[0] == 0
    assert cli("evaluate", *QUICK, "ckpt=run", "snapshots=true", "out=a")[0] == 0
    assert cli("evaluate", *QUICK, "ckpt=run/snapshots", "out=b")[0] == 0
    names = list(scores("a")["checkpoints"])
    ages = [
        lt.checkpoint.read(f"run/snapshots/{n}.ckpt").training["record"]["images"] for n in names
    ]
    assert len(names) > 1 and ages == sorted(ages) and rows("a") == rows("b")
    assert "From one checkpoint to the next" in Path("a/report.html").read_text()


def test_several_checkpoints_and_their_names_stay_text(cli):
    lt.save(lt.load("slissom"), "=<b> $x$.ckpt")
    assert cli("evaluate", *QUICK, "ckpt=[slissom, =<b> $x$.ckpt]", "out=a")[0] == 0
    assert [row["checkpoint"] for row in rows("a")] == ["slissom"] * 4 + ["'=<b> $x$.ckpt"] * 4
    assert "=<b>" not in Path("a/report.html").read_text()


def test_recordings_as_a_spreadsheet_saves_them(cli):
    Path("clean.csv").write_text("circular_variance,orientation\n0.25,10\n0.9,\n0.95,100\n")
    saved = "Unit;Circular variance;Orientation (deg)\r\nm1;0,25;10\r\nm2;0,9;NA\r\nm3;0,95;100\r\n"
    Path("excel.csv").write_text(saved, "utf-16")
    for name in ("clean", "excel"):
        assert (
            cli("evaluate", *QUICK, "ckpt=slissom", f"recordings={name}.csv", f"out={name}")[0] == 0
        )
    assert scores("clean") == scores("excel")
    assert list(scores("clean")["properties"]) == ["pref_or", "circular_variance"]


def test_a_protocol_with_no_score_still_reports(cli):
    assert cli("evaluate", "lab=cross_orientation", "ckpt=slissom", "cells=2", "out=a")[0] == 0
    assert scores("a")["mean"] is None and "cross_suppression" in rows("a")[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["lab=all"], "add ckpt="),
        (["lab=sise", "ckpt=layer23"], "did you mean 'size'"),
        (["lab=all", "ckpt=layer23", "layers=layer5"], "unknown layer"),
        (["lab=all", "ckpt=[layer23,nowhere.ckpt]"], "does not exist"),
        (["lab=all", "ckpt=layer23", "recordings=none.csv"], "not a file"),
        (["lab=all", "ckpt=attention", "snapshots=true"], "holds no snapshots"),
        (["lab=all", "ckpt=layer23", "seeds=2"], "is for"),
        (["experiment=laminart", "ckpt=[layer23,layer23]"], "only lab="),
    ],
)
def test_bad_requests(refused, arguments, words):
    assert words in refused("evaluate", *arguments, "trainer.enable_progress_bar=false")
