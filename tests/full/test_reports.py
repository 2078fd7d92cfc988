"""The docs' results, measured again: `make test-full`."""

import json

import pytest

from laminar_torch.cli import evaluate
from tests.conftest import ROOT

pytestmark = pytest.mark.full


@pytest.mark.parametrize("papers", ["[laminart,attention]", "lissom"])
def test_new_seeds_reproduce_what_the_docs_say(papers, tmp_path):
    evaluate.main([f"experiment={papers}", "seeds=1", f"out={tmp_path}"])
    documented = json.loads((ROOT / "docs/results.json").read_text())
    promised = {row["claim"] for row in documented if row["status"] == "reproduced"}
    rows = json.loads((tmp_path / "results.json").read_text())
    assert [
        r["claim"] for r in rows if r["claim"] in promised and r["status"] != "reproduced"
    ] == []
