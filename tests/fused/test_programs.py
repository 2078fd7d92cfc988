"""A traced function gives what torch gives, or says why it cannot be compiled."""

import math

import pytest
import torch
from torch.nn import functional as f

from laminar_torch.connections import SharedKernel
from laminar_torch.fused.cells import ARITHMETIC, LAYOUT, LOGIC, POOLING
from laminar_torch.fused.graph import Uncompilable
from laminar_torch.fused.programs import Program
from laminar_torch.fused.tracing import Tracer

FUNCTIONS = {
    "sums": lambda x, y: (x + y).add(y, alpha=0.3).sub(x, alpha=2) - 1.5 + (2 - x),
    "products": lambda x, y: x * y / (y + 4) * 0.5 + x.addcmul(y, x, value=-2).addcdiv(x, y + 4),
    "signs": lambda x, y: -x + x.sign() + x.abs() + (y + 4).reciprocal() + x.lerp(y, 0.3),
    "powers": lambda x, y: x**2 + x**3 + x.abs() ** 0.5 + x.abs() ** 1.7 + (y + 4) ** -2 + 2**x,
    "negative bases": lambda x, y: (-y.abs() - 1) ** torch.full_like(x, 3.0) + (y - 4) ** -2,
    "roots": lambda x, y: (x + 4).sqrt() + (y + 4).rsqrt() + (y + 4).log() + x.floor(),
    "exponentials": lambda x, y: x.exp() + (30 * y).sigmoid() + (30 * x).tanh() + f.silu(x),
    "near zero": lambda x, y: 1e4 * ((x * 1e-4).expm1() + (y * 1e-4).log1p() + (x * 1e-4).tanh()),
    "waves": lambda x, y: x.sin() + y.cos() + f.softplus(20 * x) + f.softplus(y, 2),
    "rectifiers": lambda x, y: x.relu() + f.leaky_relu(y, 0.1) + f.threshold(x, 0.2, -1.0),
    "limits": lambda x, y: x.clamp(-0.3, 0.4) + f.hardtanh(y) + x.clamp_min(0.1) + y.clamp_max(0),
    "extremes": lambda x, y: x.maximum(y) - x.minimum(y) + x.amax(1, True) + y.amin(1, True),
    "choices": lambda x, y: torch.where((x > 0) & (y <= 0.5) | ~(x >= y), x, 2).masked_fill(
        y < 0, 3
    ),
    "truths": lambda x, y: x * (x != y) + (x == x).float() + (x > 0).logical_and(y.logical_not()),
    "either": lambda x, y: torch.logical_or(x > 0, y > 0) * y,
    "pools": lambda x, y: x.sum(1, keepdim=True) * y.mean(1)[:, None],
    "orders": lambda x, y: x.flip(1) + y.roll(1, 1) + x[:, :1].repeat(1, 4, 1, 1).detach().clone(),
    "parts": lambda x, y: torch.cat([*x.split([1, 3], 1)[::-1], *y.chunk(2, 1), y[:, 1::2]], 1),
    "stacks": lambda x, y: torch.stack(x.unbind(1)[::-1], 1) + y[:, 2, None].expand_as(x),
    "views": lambda x, y: x.unflatten(1, (2, 2)).transpose(1, 2).flatten(1, 2) + y[None].squeeze(0),
    "turns": lambda x, y: x.view(-1, 2, 2, 3, 5).permute(0, 2, 1, 3, 4).reshape(x.shape),
    "picks": lambda x, y: x.index_select(1, torch.tensor([3, 0], device=x.device)),
    "fills": lambda x, y: torch.ones_like(x) + y.new_zeros(len(y), 1, 3, 5) + x.new_full((1,), 2.0),
    "in place": lambda x, y: (x + 1).mul_(y).relu_(),
    "conv2d": lambda x, y: f.conv2d(x, WEIGHT.to(x.device), WEIGHT.to(x.device)[:, 0, 0, 0], 1, 1),
}
WEIGHT = torch.linspace(-1, 1, 72).view(2, 4, 3, 3)


def compiled(function, x, y):
    return Program(function, x, y)(x.flatten(1), y)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_of_sheets_compiles(name, tuned):
    x, y = torch.rand(2, 2, 4, 3, 5) * 4 - 2
    expected = (
        FUNCTIONS[name](x.double(), y.double()) if name != "conv2d" else FUNCTIONS[name](x, y)
    )
    with tuned[0]():
        found = compiled(FUNCTIONS[name], x.to(tuned[1]), y.to(tuned[1]))
    torch.testing.assert_close(found.cpu(), expected.float(), atol=1e-5, rtol=1e-5)


def test_those_functions_use_every_operation(monkeypatch):
    used, lowered = set(), Tracer._lowered
    monkeypatch.setattr(
        Tracer, "_lowered", lambda self, name, *rest: used.add(name) or lowered(self, name, *rest)
    )
    for function in FUNCTIONS.values():
        Program(function, torch.ones(1, 4, 3, 5), torch.ones(1, 4, 3, 5))
    assert {*ARITHMETIC, *LOGIC, *LAYOUT, *POOLING} - used == {"alias", "_unsafe_view"}


def test_nan_is_never_hidden(tuned):
    # Side by side, as in a sum one NaN would stand in for all.
    def each(x, y):
        rectifiers = x.relu(), f.leaky_relu(x, 0.1), f.threshold(x, 0.2, -1.0)
        limits = x.clamp(-0.3, 0.4), f.hardtanh(x), x.clamp_min(0.1), x.clamp_max(0)
        extremes = x.maximum(y), y.maximum(x), x.minimum(y), y.minimum(x)
        pools = torch.cat([y, x, y], 1).amax(1, True), torch.cat([y, x, y], 1).amin(1, True)
        curves = x.exp(), x.sigmoid(), x.tanh(), f.silu(x), f.softplus(x), x.expm1(), x.log1p()
        powers = x**2, x**0.5, x**1.7, x**-2, 2**x
        return torch.cat([*rectifiers, *limits, *extremes, *pools, *curves, *powers], 1)

    x = torch.full((1, 1, 3, 5), math.nan, device=tuned[1])
    with tuned[0]():
        found = compiled(each, x, torch.ones_like(x))
    assert found.isnan().all((0, 2, 3)).tolist() == [True] * 25


def test_ties_and_zeros_go_as_in_torch(tuned):
    def each(x, y):
        truths = [each.float() for each in (x < y, x <= y, x > y, x >= y)]
        return torch.cat([*truths, f.threshold(x, 1.0, -1.0), x.sign(), x**y], 1)

    x, y = torch.cartesian_prod(*[torch.arange(3.0)] * 2).T.reshape(2, 1, 1, 3, 3).contiguous()
    with tuned[0]():
        found = compiled(each, x.to(tuned[1]), y.to(tuned[1]))
    torch.testing.assert_close(found.cpu(), each(x, y))


COUNTER, KERNEL = iter(range(10**6)), SharedKernel(4, 3)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x, y: x + torch.rand_like(x), "random numbers"),
        (lambda x, y: x if x[0, 0].sum() > 0 else y, "pools cells"),
        (lambda x, y: x - x.mean(0, keepdim=True), "depends on the batch"),
        (lambda x, y: x.roll(1, 0), "depends on the batch"),
        (lambda x, y: x.flip(0), "depends on the batch"),
        (lambda x, y: x - y[:1], "depends on the batch"),
        (lambda x, y: x - y[-1], "depends on the batch"),
        (lambda x, y: x / len(x), "depends on the batch"),
        (lambda x, y: x[:1], "one for each sample"),
        (lambda x, y: x * WEIGHT.tolist()[0][0][0][0], "values in Python"),
        (lambda x, y: x * WEIGHT[WEIGHT > 0].sum(), "values in Python"),
        (lambda x, y: x.index_select(1, WEIGHT[0, :, 0, 0].argsort()), "picks channels"),
        (lambda x, y: f.conv2d(x[:, :3], WEIGHT, padding=1), "do not fit"),
        (lambda x, y: KERNEL(x, mask=torch.arange(5) < 3), "broadcasts along"),
        (lambda x, y: x.roll(1, 3), "moves or pools cells"),
        (lambda x, y: x.erf(), "it uses erf"),
        (lambda x, y: x.add_(1), "in place"),
        (lambda x, y: x.double().float(), "another type"),
        (lambda x, y: x * next(COUNTER), "something else each time"),
        (lambda x, y: x * torch.arange(5.0), "broadcasts along"),
        (lambda x, y: f.conv2d(x, WEIGHT, stride=2), "conv2d other than"),
    ],
)
def test_what_cannot_be_compiled_is_named(function, reason):
    with pytest.raises(Uncompilable, match=reason):
        Program(function, torch.ones(1, 4, 3, 5), torch.ones(1, 4, 3, 5))


def test_another_gain_compiles_nothing_anew():
    x = torch.ones(1, 1, 3, 5)
    first, second = (Program(lambda x, y, gain=gain: gain * x + y, x, x) for gain in (2.0, 3.0))
    assert first.machine is second.machine
    assert [float(each(x.flatten(1), x).max()) for each in (first, second)] == [3, 4]
