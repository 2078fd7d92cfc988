"""Full-length RF-LISSOM runs: `make test-full`."""

import math

import pytest

import laminar_torch as lt
from tests.helpers import GIGABYTE, peak_memory

pytestmark = pytest.mark.full


def test_a_sheet_that_is_not_square_develops_a_map(tmp_path):
    memory = peak_memory(
        "train.py", "stage=lissom_orientation", "model.size=[48,64]", f"out={tmp_path}"
    )
    whole = lt.analysis.orientation_map(lt.load(tmp_path))
    inner = lt.analysis.OrientationMap(*map(lt.analysis.central, whole))
    assert inner.selectivity.mean() > 0.06 and memory < 1.5 * GIGABYTE
    assert lt.analysis.pinwheel_density(inner) == pytest.approx(math.pi, rel=0.3)
