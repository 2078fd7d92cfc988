import pytest

import laminar_torch as lt
from laminar_torch.training.monitor import weight_per_cell


def test_the_weight_per_cell_is_one_cell_s_for_every_kind_of_kernel(adult):
    found = weight_per_cell(lt.models.Gcal.build({"size": 8}))
    assert found["weight_per_cell/afferent"] == pytest.approx(1)
    assert found["weight_per_cell/threshold"] == pytest.approx(0.2)
    adult.layer4.inhibition.weight.zero_()[:, :, 3, 3] = 1.5
    assert weight_per_cell(adult)["weight_per_cell/W_plus"] == 3
