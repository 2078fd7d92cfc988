"""Whatever a user's step does, the default backend gives what the definition gives."""

import copy
import subprocess
import sys
from typing import NamedTuple

import pytest
import torch
from torch import Tensor

import laminar_torch as lt
from laminar_torch.connections import Kernel, LocalField
from laminar_torch.parameters import parameters


@parameters
class OwnParameters:
    gain: float = 0.5


class OwnState(NamedTuple):
    activity: Tensor
    converged: Tensor
    steps: Tensor


class Own(lt.models.Circuit):
    Parameters, State, ending = OwnParameters, OwnState, 40

    def __init__(self, params=None):
        super().__init__(params)
        self.lateral = Kernel(torch.randn(2, 2, 3, 3) / 9, plastic=True)
        self.register_buffer("gains", torch.tensor([0.5, 0.9]))
        self.register_buffer("order", torch.tensor([1, 0]))

    def sense(self, images, boundary):
        return images.repeat(1, 2, 1, 1)

    def begin(self, drive):
        return torch.zeros_like(drive)

    def step(self, now, drive, boundary):
        spread = lambda sheet: self.lateral(sheet.index_select(1, self.order), boundary)  # noqa: E731
        return (drive + self.params.gain * spread(now) * self.gains.view(2, 1, 1)).tanh()

    def finish(self, now, drive, boundary):
        return {"activity": now}


class Rectified(Kernel):
    def sums(self, kernel, source, boundary):
        return super().sums(kernel.relu(), source, boundary)


class OwnSums(Own):
    def __init__(self, params=None):
        super().__init__(params)
        self.lateral = Rectified(self.lateral.weight)


class AcrossTheBatch(Own):
    def step(self, now, drive, boundary):
        return super().step(now.roll(1, 0), drive, boundary)


class SharedBias(Own):
    def sense(self, images, boundary):
        return super().sense(images, boundary), torch.arange(2.0).view(2, 1, 1).expand(2, 5, 6)

    def begin(self, drive):
        return super().begin(drive[0])

    def step(self, now, drive, boundary):
        return super().step(now, drive[0] + drive[1], boundary)


class OneStart(Own):
    def begin(self, drive):
        return torch.zeros_like(drive[:1])

    def finish(self, now, drive, boundary):
        return {"activity": now.expand_as(drive)}


class Listed(Own):
    def step(self, now, drive, boundary):
        return self.gains.tolist()[0] * super().step(now, drive, boundary)


class Tiring(Own):
    def __init__(self, params=None):
        super().__init__(params)
        self.register_buffer("fatigue", torch.zeros(()))
        self.history = []

    def step(self, now, drive, boundary):
        self.fatigue = 0.9 * self.fatigue + 0.1 * now
        self.history.append(now)
        return super().step(now, drive - self.fatigue, boundary) * (1 + len(self.history) / 99)


@pytest.mark.parametrize(
    "kind", [Own, OwnSums, AcrossTheBatch, SharedBias, OneStart, Listed, Tiring]
)
def test_it_agrees_before_and_after_edits(kind):
    tuned, images = kind(), torch.rand(2, 1, 5, 6)
    plain = copy.deepcopy(tuned)
    plain.backend = "torch"
    for edit in (lambda m: None, lambda m: m.gains.mul_(1.7), lambda m: m.order.fill_(0)):
        results = [(edit(model), model(images).activity)[1] for model in (tuned, plain)]
        torch.testing.assert_close(*results)
        assert (tuned.programs.obstacle is None) == (kind is Own)


def test_a_short_call_of_a_users_circuit_is_compiled_once():
    model, images = Own(), torch.rand(1, 1, 5, 6)
    model(images, steps=3)
    first = model.programs.held()
    model(images, steps=4)
    assert first and model.programs.held() == first


def test_a_buffer_that_asks_for_gradients_gets_them():
    model = Own()
    model.gains.requires_grad_()
    model(torch.rand(1, 1, 5, 6)).activity.sum().backward()
    assert model.gains.grad.all()


def test_a_state_of_one_sheet_is_continued():
    model, images = Own(), torch.rand(2, 1, 5, 6)
    later = model(images, steps=2, initial=model(images, steps=2))
    torch.testing.assert_close(later.activity, model(images, steps=4).activity)


def test_members_must_share_the_batch_equally():
    model = Own()
    model.lateral.weight.data = torch.stack([model.lateral.weight] * 2)
    with pytest.raises(lt.InputError, match="2 members cannot share a batch of 3"):
        model(torch.rand(3, 1, 5, 6))


def test_a_fields_own_products_are_what_it_learns_from():
    class Doubled(LocalField):
        def products(self, pre, post, rows):
            return 2 * super().products(pre, post, rows)

    images, results = torch.rand(3, 1, 6, 6), []
    for backend in ("torch", "auto"):
        model = lt.models.Lissom.build({"size": 6, "retina": 6})
        model.afferent.__class__, model.backend = Doubled, backend
        results.append(model.adapted(images).afferent.weight)
    torch.testing.assert_close(*results)


def test_threads_may_make_their_first_calls_together():
    script = """
import torch, laminar_torch as lt
from concurrent.futures import ThreadPoolExecutor
model, batches = lt.load("layer23"), torch.rand(8, 1, 1, 9, 9)
call = lambda images: model(images, steps=20).layer23
together = list(ThreadPoolExecutor(4).map(call, batches))
assert all(a.equal(call(b)) for a, b in zip(together, batches))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
