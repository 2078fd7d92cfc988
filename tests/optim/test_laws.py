import copy
import math

import pytest
import torch
from torch import nn

from laminar_torch import InputError
from laminar_torch.connections import GrownKernel, LocalField
from laminar_torch.fused import mode
from laminar_torch.optim import AxonGrowth, Instar, NormalisedHebbian, Outstar, SynapticStrength


@pytest.mark.parametrize(
    "geometry",
    [
        {"kernel_size": 3},
        {"kernel_size": (2, 3), "stride": 2, "padding": 1},
        {"kernel_size": 3, "dilation": 2, "padding": "same", "padding_mode": "circular"},
        {"kernel_size": 3, "groups": 2, "padding": (1, 2), "padding_mode": "reflect"},
    ],
)
@pytest.mark.parametrize("law_class", [Instar, Outstar])
def test_laws_fit_any_conv2d(law_class, geometry):
    conv, pre = nn.Conv2d(4, 6, **geometry), torch.rand(2, 4, 9, 8)
    post = torch.rand_like(conv(pre))

    def mean_product(pre, post):  # the gradient of ⟨post · conv(pre)⟩ is ⟨pre · post⟩
        return torch.autograd.grad((conv(pre) * post).mean((0, 2, 3)).sum(), conv.weight)[0]

    if law_class is Instar:
        gate = post.mean((0, 2, 3)).view(-1, 1, 1, 1)
    else:
        gate = mean_product(pre, torch.ones_like(post))
    expected = conv.weight + 0.3 * (2 * mean_product(pre, post) - gate * conv.weight)
    bias = conv.bias.clone()

    law = law_class(conv.parameters(), lr=0.3, gain=2)
    law.observe(conv, pre, post)
    law.step()
    torch.testing.assert_close(conv.weight, expected)
    assert torch.equal(conv.bias, bias) and conv.weight.grad is None


def test_observations_are_averaged_used_once_and_can_be_forgotten():
    conv = nn.Conv2d(1, 1, 1, bias=False)
    nn.init.zeros_(conv.weight)
    law, one = Instar(conv.parameters(), lr=0.5), torch.ones(1, 1, 2, 2)
    law.observe(conv, 100 * one, one)
    law.zero_grad()
    law.observe(conv, 2 * one, one)
    law.observe(conv, 6 * one, one)
    law.step()
    law.step()
    assert conv.weight.item() == 2


def test_schedulers_and_state_dicts_work():
    conv = nn.Conv2d(1, 1, 1)
    law = Outstar(conv.parameters(), lr=0.4, minimum=0.0)
    scheduler = torch.optim.lr_scheduler.ExponentialLR(law, 0.5)
    law.step()
    scheduler.step()
    restored = Outstar(conv.parameters(), lr=1.0)
    restored.load_state_dict(law.state_dict())
    assert (restored.param_groups[0]["lr"], restored.param_groups[0]["minimum"]) == (0.2, 0.0)


def test_axons_grow_toward_coactive_cells_and_synapses_wait_for_them():
    kernel = GrownKernel(1, diameter=7)
    laws = [AxonGrowth([kernel.axons], lr=1, resources=5), SynapticStrength([kernel], lr=1)]
    kernel, laws = copy.deepcopy((kernel, laws))
    column = torch.zeros(1, 1, 9, 9)
    column[..., 4] = 0.5
    contacts = []
    for _ in range(100):
        for law in laws:
            law.observe(kernel, column, column, "wrap")
        for law in laws:
            law.step()
        contacts.append(int(kernel.weight.count_nonzero()))
    assert contacts == sorted(contacts) and {3, 5, 7} <= set(contacts)
    assert kernel.axons[..., 3].sum() == kernel.axons.sum()
    assert 4.5 < kernel.axons.sum() < 5


def test_misuse_is_explained():
    conv, other, pre = nn.Conv2d(1, 2, 3), nn.Conv2d(1, 2, 3), torch.rand(1, 1, 5, 5)
    law = Instar(conv.parameters(), lr=0.1)
    with pytest.raises(InputError, match="does not train that connection"):
        law.observe(other, pre, other(pre))
    with pytest.raises(InputError, match=r"expected post of shape \(1, 2, 3, 3\)"):
        law.observe(conv, pre, pre)
    with pytest.raises(InputError, match="expected finite"):
        law.observe(conv, pre * torch.nan, conv(pre))
    kernel = GrownKernel(2, 3)
    with pytest.raises(InputError, match=r"shape \(batch, 2, height, width\)"):
        Outstar([kernel.weight], lr=0.1).observe(kernel, pre, pre)
    with pytest.raises(InputError, match="lr=-1"):
        Instar(conv.parameters(), lr=-1)


@pytest.mark.parametrize(("method", "error"), [("euler", 0.1065), ("rk4", 0.00024)])
def test_a_step_misses_the_exact_solution_by_its_method_s_error(method, error):
    conv, one = nn.Conv2d(1, 1, 1, bias=False), torch.ones(1, 1, 2, 2)
    nn.init.zeros_(conv.weight)
    law = Instar([{"params": [conv.weight], "method": method}], lr=0.5)
    law.observe(conv, one, one)
    law.step()
    assert abs(conv.weight.item() - (1 - math.exp(-0.5))) == pytest.approx(error, rel=0.02)


def test_an_unknown_method_is_not_taken_for_euler():
    conv, one = nn.Conv2d(1, 1, 1), torch.ones(1, 1, 2, 2)
    with pytest.raises(InputError, match="unknown learning method 'rk2'"):
        Instar([{"params": [conv.weight], "method": "rk2"}], lr=0.5).observe(conv, one, one)


@pytest.mark.parametrize("tuned", [False, True])
@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda field: Instar([field.weight], 0.5), [0.75, 1.75]),
        (lambda field: NormalisedHebbian([field], 0.5), [1 / 3, 2 / 3]),
    ],
    ids=["Instar", "NormalisedHebbian"],
)
def test_a_field_learns_what_it_saw_then_and_not_what_it_forgot(make, expected, tuned):
    field = LocalField((1, 1), (1, 1), 0, channels=2)
    field.weight.fill_(0.5)
    law, post = make(field), torch.ones(1, 1, 1, 1)
    pre = torch.tensor([1.0, 3]).view(1, 2, 1, 1)
    with mode.tuned(tuned):
        law.observe(field, 9 * pre.flip(1), post)
        law.zero_grad()
        law.observe(field, pre, post)
        pre.fill_(7)  # the caller uses its buffers again
        post.fill_(2)
        law.step()
    assert field.weight.flatten().tolist() == pytest.approx(expected)


def test_an_abandoned_synapse_reaches_zero_before_it_is_denormal():
    kernel, post = GrownKernel(1, 1), torch.ones(1, 1, 2, 2)
    kernel.weight.fill_(1)
    law = SynapticStrength([kernel], lr=0.5)
    for _ in range(125):  # float32 is normal down to 2⁻¹²⁶
        law.observe(kernel, 0 * post, post)
        law.step()
    assert kernel.weight.item() == 0
