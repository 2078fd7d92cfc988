import numpy as np
import pytest
import torch
from scipy import ndimage

import laminar_torch as lt
from laminar_torch.experiments.attention import scaling
from laminar_torch.models import Attention
from laminar_torch.models.laminart.attention import Integrated


def gaussian(sigma, dy=0.0, dx=0.0, radius=3):
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1] - np.reshape([dy, dx], (2, 1, 1))
    inside = np.maximum(abs(y), abs(x)) <= np.ceil(3 * sigma)
    return inside * np.exp(-(y**2 + x**2) / (2 * sigma**2)) / (2 * np.pi * sigma**2)


def literal_derivatives(kernels, image, att, v, m1, z1, s1, m2, z2, s2):
    """Eq. 1–23 of Raizada & Grossberg, term by term, with the paper's constants."""

    def blur(sheet, kernel):
        return ndimage.correlate(sheet, kernel, mode="wrap")

    def spread(name, sheets):
        return np.array([sum(map(blur, sheets, row)) for row in kernels[name]])

    def plus(x):
        return np.maximum(x, 0)

    def f(x):
        return 2 * x**6 / (1.1**6 + x**6)

    u, d = image - blur(image, gaussian(1)), plus(v[0]) - plus(v[1])
    C = np.zeros_like(z1)
    for k, (ny, nx) in enumerate([(0, 1), (1, 0)]):
        doog = gaussian(0.5, 0.25 * ny, 0.25 * nx) - gaussian(0.5, -0.25 * ny, -0.25 * nx)
        for D in (doog, -doog):
            R, L = blur(d, plus(D)), blur(-d, plus(-D))
            C[k] += 10 * plus(R + L - abs(R - L))
    F1, F2 = plus(z1 - 0.2), plus(z2 - 0.2)
    x2 = (e := F1 + 2 * F2 + att) / (1 + e)
    x1 = (e := 0.5 * C + 2 * F1 + x2 + att) / (1 + e)
    A, B = 1.5 * x1.sum(0), 0.075 * blur(x1.sum(0), gaussian(1))
    rates = [1.25 * (-v + (1 - v) * plus(np.array([u, -u])) * (1 + A) - (1 + v) * B)]
    areas = [
        (C, x1, m1, z1, s1, spread("H", F1), 1),
        (5 * F1, x2, m2, z2, s2, spread("H_V2", F2), 0.625),
    ]
    for below, x, m, z, s, h, share in areas:
        e, i = below + 2.1 * x, f(spread("W_plus", m))
        y = (e - i) / (1 + e + i)
        Tp, Tm = (np.einsum("kr,rij->kij", kernels[name], s) for name in ("T_plus", "T_minus"))
        rates += [
            0.01875 * (-m + 1.5 * x - m * f(spread("W_minus", m))),
            0.0125 * (-z + (1 - z) * (1.5 * plus(y) + h + 3 * att) - (z + 0.5) * share * Tp),
            2.5 * (-s + h + 0.5 * att - s * Tm),
        ]
    return rates


def test_the_model_is_the_paper_s_equations():
    gains = {"disynaptic_gain": 0.7}
    model = Attention.build(gains | {"integration": {"method": "euler", "dt": 1}})
    model.double().load_state_dict(lt.load("attention").state_dict())
    image, att = torch.rand(2, 1, 1, 20, 23, dtype=torch.float64)
    scales = (1, 0.08, 0.5, 0.5, 0.08, 0.5, 0.5)
    start = Integrated(*(s * torch.rand(1, 2, 20, 23, dtype=torch.float64) for s in scales))
    after = model(image, 0.1 * att, steps=1, initial=start, boundary="wrap")
    kernels = {name: kernel.numpy() for name, kernel in model.kernels().items()}
    arrays = [each[0].numpy() for each in (image[0], 0.1 * att[0], *start)]
    for name, rate in zip(start._fields, literal_derivatives(kernels, *arrays), strict=True):
        change = getattr(after, name) - getattr(start, name)
        np.testing.assert_allclose(change[0], rate, atol=1e-6, err_msg=name)


def test_a_sample_does_not_depend_on_its_batch_and_any_size_runs():
    model, images = lt.load("attention"), torch.rand(2, 1, 3, 17)
    together = model(images, 0.02 * images, steps=20)
    alone = model(images[1:], 0.02 * images[1, 0], steps=20)
    torch.testing.assert_close(together.v2_layer23[1:], alone.v2_layer23)
    assert model(0.3 * lt.stimuli.bar((12, 12))[None]).converged.all()


def test_gradients_reach_the_attention_map():
    model = lt.load("attention").double()
    focus = (0.01 + 0.02 * torch.rand(3, 4, dtype=torch.float64)).requires_grad_()
    image = torch.rand(1, 1, 3, 4, dtype=torch.float64)
    assert torch.autograd.gradcheck(
        lambda a: model(image, a, steps=4).layer23, focus, fast_mode=True
    )


@pytest.mark.parametrize(
    ("attention", "words"),
    [
        (torch.zeros(4, 5), r"shape \(5, 5\)"),
        (-torch.ones(5, 5), "at least 0"),
        (0.02, "spotlight"),
    ],
)
def test_bad_attention(attention, words):
    with pytest.raises(lt.InputError, match=words):
        lt.load("attention")(torch.zeros(1, 1, 5, 5), attention)


def test_the_shipped_kernels_are_the_developed_ones_scaled(adult):
    shipped = lt.load("attention")
    rebuilt = scaling.with_developed_kernels(Attention(shipped.params), lt.load("layer23_printed"))
    torch.testing.assert_close(rebuilt.state_dict(), shipped.state_dict(), atol=0.02, rtol=0.1)
    kernels = scaling.with_developed_kernels(Attention(), adult).kernels()
    assert [lt.analysis.reach(kernels[name]) for name in ("H", "H_V2")] == [7, 9]
    totals = [float(kernels[name].sum() / 2) for name in ("W_plus", "W_minus", "H", "H_V2")]
    assert totals == pytest.approx([33.5, 256, 7.0, 6.58], rel=1e-3)
    with pytest.raises(lt.InputError, match="adult kernels"):
        scaling.with_developed_kernels(shipped, lt.models.Laminart())


def test_the_printed_kernels_have_the_drawn_peaks_and_sums():
    kernel = scaling.as_printed(240).kernels()["W_plus"]
    assert kernel.sum((2, 3)).flatten().tolist() == pytest.approx([21, 12.5, 12.5, 21], rel=1e-4)
    assert (
        float(kernel[1, 1, 6, 6]) == pytest.approx(0.54) and kernel[1, 1, 6, 0] > kernel[1, 1, 0, 6]
    )
