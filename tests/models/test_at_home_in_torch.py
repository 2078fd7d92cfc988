"""Models under torch's own transforms."""

import pytest
import torch
from torch import func

import laminar_torch as lt
from laminar_torch.connections.convolution import convolve
from laminar_torch.models import Columns, Lissom, Slissom
from tests.cuda.small import small_gcal, small_photos, small_v1

# Raised by torch's own modules as the compiler imports them.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

EULER = {"integration.method": "euler"}
MODELS = {
    "laminart": lambda: (lt.load("layer23", EULER), "layer23"),
    "attention": lambda: (lt.load("attention"), "layer23"),
    "photos": lambda: (small_photos()[0], "layer23"),
    "lissom": lambda: (Lissom.build({"size": 6, "retina": 6}), "activity"),
    "slissom": lambda: (Slissom.build({"size": 4}), "afferent_trace"),
    "columns": lambda: (Columns.build({"size": 5}), "lgn"),
    "gcal": lambda: (small_gcal()[0], "activity"),
    "v1": lambda: (small_v1()[0], "layer23"),
    "synchrony": lambda: (lt.load("synchrony", {"size": 7}), "layer6"),
}


class Sheet(torch.nn.Module):
    def __init__(self, model, name):
        super().__init__()
        self.model, self.name = model, name

    def forward(self, images):
        return getattr(self.model(images, steps=3), self.name)


@pytest.fixture(params=MODELS)
def case(request):
    sheet = Sheet(*MODELS[request.param]())
    images = torch.rand(2, *(sheet.model.input_shape or (1, 9, 8)))
    assert sheet(images).std() > 0
    return sheet, images


def close(found, expected):
    torch.testing.assert_close(found, expected, atol=1e-5, rtol=1e-4)


def test_vmap(case):
    sheet, images = case
    close(torch.vmap(sheet)(images[:, None])[:, 0], sheet(images))


def test_vmap_over_weights(case):
    sheet, images = case
    weights = {name: torch.stack([each, each / 2]) for name, each in sheet.named_parameters()}
    call = lambda own, images: func.functional_call(sheet, own, images)  # noqa: E731
    found = torch.vmap(call)(weights, images.expand(2, *images.shape))
    for member in range(2):
        close(found[member], call({name: each[member] for name, each in weights.items()}, images))


@pytest.mark.slow
def test_compile_as_one_graph(case):
    sheet, images = case
    torch._dynamo.reset()
    close(torch.compile(sheet, fullgraph=True, backend="eager")(images), sheet(images))


@pytest.mark.slow
def test_export(case):
    sheet, images = case
    exported = torch.export.export(sheet, (images,)).module()
    close(exported(images.flip(0)), sheet(images.flip(0)))


def test_grad_and_jvp_match_finite_differences(case):
    sheet, images = case
    direction, weights = torch.randn_like(images), torch.randn_like(sheet(images))
    forward = (func.jvp(sheet, (images,), (direction,))[1] * weights).sum()
    backward = (func.grad(lambda x: (sheet(x) * weights).sum())(images) * direction).sum()
    ahead, behind = (
        sheet.double()(images.double() + h * direction.double()) for h in (1e-7, -1e-7)
    )
    expected = float(((ahead - behind) * weights).sum() / 2e-7)
    assert abs(expected) > 1e-4
    assert [float(forward), float(backward)] == pytest.approx([expected] * 2, rel=2e-3)


@pytest.mark.parametrize("taps", [(1, 1), (3, 5)])
def test_a_convolutions_own_gradients_are_right(taps):
    padded, kernel = torch.randn(2, 2, 6, 7).double(), torch.randn(3, 2, *taps).double()
    given = padded.requires_grad_(), kernel.requires_grad_()
    assert torch.autograd.gradcheck(convolve, given, check_forward_ad=True, check_batched_grad=True)
    assert torch.autograd.gradgradcheck(convolve, given)


def test_a_large_sheet_is_convolved_alike_under_vmap_and_grad():
    padded, kernel = torch.randn(2, 1, 2, 66, 70), torch.randn(3, 2, 3, 5)
    found, expected = (
        torch.vmap(func.grad(lambda x, w, f=f: f(x, w).sin().mean(), (0, 1)), (0, None))(
            padded, kernel
        )
        for f in (convolve, torch.nn.functional.conv2d)
    )
    close(found, expected)


def test_fine_tuning_moves_the_weights_downhill(adult):
    images, losses = torch.rand(2, 1, 12, 12) * 2, []
    descent = torch.optim.SGD(adult.requires_grad_().parameters(), 0.3)
    for _ in range(3):
        descent.zero_grad()
        losses.append(adult(images, steps=5).layer23.square().mean())
        losses[-1].backward()
        descent.step()
    assert losses[0] > losses[1] > losses[2]
