"""Each connection and each law on it, tuned and not, against float64."""

import copy

import pytest
import torch

import laminar_torch as lt
from laminar_torch import connections as c
from laminar_torch import optim
from laminar_torch.fused import mode, operators
from tests.fused.parts import KINDS, made


def close(found, expected):
    torch.testing.assert_close(found.cpu().double(), expected.double(), atol=2e-5, rtol=2e-5)


@pytest.mark.parametrize("boundary", ["wrap", "reflect"])
@pytest.mark.parametrize("kind", KINDS)
def test_it_propagates_as_defined(kind, boundary, tuned):
    (connection, pre, post), (context, device) = made(kind), tuned
    expected = copy.deepcopy(connection).double()(pre.double(), boundary)
    connection, pre, mask = connection.to(device), pre.to(device), post.to(device) > 0
    with context():
        close(connection(pre, boundary), expected)
        close(connection(pre, boundary, mask=mask), expected * (post > 0))


@pytest.mark.parametrize("tuned", ["triton"], indirect=True)
@pytest.mark.parametrize(("boundary", "unrolled"), [("wrap", 0), ("reflect", 10**6)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_tiles_of_large_sheets_sum_alike(kind, boundary, unrolled, tuned, monkeypatch, request):
    from laminar_torch.fused.cuda import target

    monkeypatch.setattr("laminar_torch.fused.cuda.source._block", lambda *_: 256)
    monkeypatch.setattr("laminar_torch.fused.cuda.source._MOST_UNROLLED", unrolled)
    for cache in (target.machine, operators._machine):
        cache.cache_clear()
        request.addfinalizer(cache.cache_clear)
    test_it_propagates_as_defined(kind, boundary, tuned)


@pytest.mark.parametrize("boundary", ["wrap", "reflect"])
@pytest.mark.parametrize(("channels", "size"), [(8, (13, 17)), (5, (70, 90)), (1, (66, 67))])
@pytest.mark.parametrize("diameter", [1, 9])
def test_large_sparse_sheets_sum_as_defined(boundary, channels, size, diameter):
    kernel = c.SharedKernel(channels, diameter)
    kernel.weight.copy_(torch.randn_like(kernel.weight).hardshrink() * kernel.window)
    pre, post = torch.randn(2, 2, channels, *size).hardshrink(2)
    pre[0] += 1  # a busy sample beside a quiet one
    expected = kernel(pre, boundary), *kernel.coactivity(pre, post, boundary)[:3]
    with mode.tuned():
        found = kernel(pre, boundary), *kernel.coactivity(pre, post, boundary)[:3]
    for a, b in zip(found, expected, strict=True):
        torch.testing.assert_close(a.expand_as(b), b, atol=1e-4, rtol=1e-4)


def synapse_means(connection, pre, post):
    """⟨pre · post⟩, ⟨pre⟩ and ⟨post⟩ at each weight, from the gradient of the connection's sums."""
    if isinstance(connection, c.Thresholds):
        return (pre * post).mean(0), pre.mean(0), post.mean(0)
    probe = copy.deepcopy(connection).double().requires_grad_()
    exists = torch.ones_like(probe.weight)
    if isinstance(probe, c.GrownKernel):
        probe.axons.data.fill_(1)
    if isinstance(probe, c.LocalField):
        probe.sheets(exists).mul_(probe.window())
        places = 1
    else:
        exists *= probe.window * (probe.timely if isinstance(probe, c.DelayedKernel) else 1)
        places = post[0, 0].numel()

    def mean(pre, post):
        total = (probe(pre.double(), "reflect") * post).sum()
        return torch.autograd.grad(total, probe.weight)[0] / (len(pre) * places)

    ones = torch.ones_like
    return mean(pre, post) * exists, mean(ones(pre), post), mean(pre, ones(post))


def field_sum(values):
    return values.sum((-3, -2, -1), keepdim=True)


def normalised(weight, product):
    grown = weight + 0.3 * product * (weight > 0)
    return grown / field_sum(grown)


def growth(weight, product):
    side = torch.arange(weight.shape[-1]) - weight.shape[-1] // 2
    pull = (
        product * 8 / (8 + (torch.hypot(side[:, None].double(), side.double()) - 6 * weight).relu())
    )
    spent, rivals = (each.sum((0, 2, 3), keepdim=True) for each in (weight, pull))
    return (44 - spent) * pull - 0.01 * weight * (rivals - pull)


def ring_goal(product):
    side = torch.arange(product.shape[-1]).double() - product.shape[-1] // 2
    distance, goal = torch.hypot(side[:, None], side), torch.zeros_like(product)
    for radius in range(1, len(side) // 2 + 1):
        ring = distance.round() == radius
        surplus = (product[..., ring] - 1.1 * product[..., ring].mean((1, 2), True)).relu()
        most = surplus.amax((1, 2), True).clamp(min=1e-20)
        goal[..., ring] = (-distance[ring] / 2).exp() * surplus / most
    return goal


SQUARE = ["shared", "one tap", "shared with a margin", "grown", "wide"]
INCOMING = [kind for kind in KINDS if "field" in kind]
# Each law, the connections that it takes, and the new weight from w, ⟨pre·post⟩, ⟨post⟩ and ⟨pre⟩.
LAWS = {
    "Instar": (
        lambda each: optim.Instar([each.weight], 0.3, 2),
        KINDS,
        lambda w, both, post, pre: w + 0.3 * (2 * both - post * w),
    ),
    "Outstar": (
        lambda each: optim.Outstar([each.weight], 0.3, 2, minimum=0),
        KINDS,
        lambda w, both, post, pre: (w + 0.3 * (2 * both - pre * w)).relu(),
    ),
    "ConservingInstar": (
        lambda each: optim.ConservingInstar([each.weight], 0.03, 2),
        [kind for kind in KINDS if kind not in ("outgoing", "thresholds")],
        lambda w, both, *_: w + 0.03 * (both * (2 - field_sum(w)) - w * (field_sum(both) - both)),
    ),
    "NormalisedHebbian": (
        lambda each: optim.NormalisedHebbian([each], 0.3),
        INCOMING,
        lambda w, both, post, pre: torch.where(field_sum(post) > 0, normalised(w, both), w),
    ),
    "AxonGrowth": (
        lambda each: optim.AxonGrowth([each.weight], 0.3),
        SQUARE,
        lambda w, both, *_: w + 0.3 * growth(w, both),
    ),
    "RingCompetition": (
        lambda each: optim.RingCompetition([each.weight], 0.3, 0.5, ratio=1.1, length=2),
        SQUARE,
        lambda w, both, *_: w + 0.3 * (ring_goal(both) - w),
    ),
}


def taught(law, connection, pre, post):
    made = LAWS[law][0](connection)
    made.observe(connection, pre, post, "reflect")
    made.step()
    return connection.weight


def expected_after(law, connection, pre, post):
    means = synapse_means(connection, pre, post)
    if isinstance(connection, c.Thresholds):
        means = means[0], means[2], means[1]
    return LAWS[law][2](connection.weight.double(), *means)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("law", LAWS)
def test_a_law_is_right_on_a_connection_or_refuses_it(law, kind):
    connection, pre, post = made(kind)
    before = connection.weight.clone()
    if kind in LAWS[law][1]:
        expected = expected_after(law, connection, pre, post)
        close(taught(law, connection, pre, post), expected)
        assert not connection.weight.allclose(before)
        return
    with pytest.raises(lt.InputError):
        taught(law, connection, pre, post)
    assert connection.weight.equal(before)


@pytest.mark.parametrize(
    ("law", "kind"),
    [(law, kind) for law in LAWS for kind in LAWS[law][1] if law == "Instar" or kind not in SQUARE],
)
def test_a_tuned_law_is_right(law, kind, tuned):
    (connection, pre, post), (context, device) = made(kind), tuned
    expected = expected_after(law, connection, pre, post)
    with context():
        close(taught(law, connection.to(device), pre.to(device), post.to(device)), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_synaptic_strength_needs_axons(kind):
    connection, pre, post = made(kind)
    if kind != "grown":
        with pytest.raises(lt.InputError, match="GrownKernel"):
            optim.SynapticStrength([connection], 0.3)
        return
    both, mean_post, _ = synapse_means(connection, pre, post)
    side, axons, weight = torch.arange(-2.0, 3), connection.axons, connection.weight.double()
    arrived = 1 - 8 / (8 + (torch.hypot(side[:, None], side) - 6 * axons).relu()) < 0.01
    law = optim.SynapticStrength([connection], 0.3)
    law.observe(connection, pre, post)
    law.step()
    close(connection.weight, weight + 0.3 * (arrived * axons * both - mean_post * weight))


@pytest.mark.parametrize(("power", "root"), [(1, True), (2, True), (2, False)])
def test_fields_are_normalised_jointly(power, root, tuned):
    context, device = tuned
    fields = [c.LocalField((4, 5), (2, 3), radius) for radius in (1, 2.5)]
    for each in fields:
        each.initialise()
    pre, post = torch.rand(2, 1, 4, 5), torch.rand(2, 2, 1, 2, 3).hardshrink(0.7)

    def learned(fields, like):
        fields = [each.to(like) for each in copy.deepcopy(fields)]
        law = optim.NormalisedHebbian([{"params": fields, "root": root}], 0.3, power)
        for each, own in zip(fields, post, strict=True):
            law.observe(each, pre.to(like), own.to(like))
        law.step()
        return torch.cat([each.weight.flatten() for each in fields])

    expected = learned(fields, torch.float64)
    with context():
        close(learned(fields, device), expected)


MEMBER_LAWS = {"shared": "Instar", "field": "NormalisedHebbian", "thresholds": "Instar"}
MEMBER_LAWS |= {"field on a torus": "ConservingInstar", "outgoing": "Outstar"}


@pytest.mark.parametrize("kind", MEMBER_LAWS)
def test_members_propagate_and_learn_as_they_would_alone(kind, tuned):
    (context, device), law = tuned, MEMBER_LAWS[kind]
    members, pres, posts = zip(*(made(kind) for _ in range(3)), strict=True)
    stacked = copy.deepcopy(members[0])
    stacked.weight.data = torch.stack([each.weight for each in members])
    sums = torch.cat([each(pre) for each, pre in zip(members, pres, strict=True)])
    weights = torch.stack([taught(law, *each) for each in zip(members, pres, posts, strict=True)])
    pre, post = torch.cat(pres), torch.cat(posts)
    close(stacked(pre), sums)
    close(taught(law, copy.deepcopy(stacked), pre, post), weights)
    with context():
        close(stacked.to(device)(pre.to(device)), sums)
        close(taught(law, stacked, pre.to(device), post.to(device)), weights)


@pytest.mark.parametrize("kind", KINDS)
def test_every_connection_is_shown_scaled_and_checked_alike(kind):
    connection, pre, post = made(kind)
    whole = connection(pre)
    assert connection.central_kernel().shape[:2] == (post.shape[1], pre.shape[1])
    with connection.scaled(0):
        cut = connection(pre)
    with connection.scaled(0.5):
        close(connection(pre), (whole + cut) / 2)
    assert cut.equal(pre) if kind == "thresholds" else not cut.any()
    assert connection(pre).equal(whole)
    with pytest.raises(lt.InputError, match="expected a source of shape"), mode.tuned():
        connection(pre.repeat(1, 2, 1, 1))
    with pytest.raises(lt.InputError, match="expected"), mode.tuned():
        taught("Instar", connection, pre, post[..., 1:])


@pytest.mark.parametrize("boundary", ["wrap", "reflect"])
@pytest.mark.parametrize("size", [(20, 31), (3, 4), (1, 1)])
def test_a_wide_kernel_is_a_convolution(boundary, size):
    weight, sheets = torch.randn(3, 2, 11, 11), torch.randn(2, 2, *size)
    found, expected = (kind(weight)(sheets, boundary) for kind in (c.WideKernel, c.FixedKernel))
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("make", [lambda **m: c.SharedKernel(1, 5, **m), None])
def test_a_margin_puts_the_targets_in_the_middle_of_the_source(make):
    source = torch.rand(1, 1, 9, 10)
    inner = make(margin=2) if make else c.LocalField((9, 10), (5, 6), 2, shape="square", margin=2)
    inner.weight.fill_(1)
    close(inner(source), torch.nn.functional.conv2d(source, torch.ones(1, 1, 5, 5)))


def test_autograd_notices_that_a_tuned_law_changed_the_weights():
    connection, pre, post = made("field")
    loss = (connection.weight * torch.ones_like(connection.weight, requires_grad=True)).sum()
    with mode.tuned():
        taught("Instar", connection, pre, post)
    with pytest.raises(RuntimeError, match="modified by an inplace operation"):
        loss.backward()


def test_autocast_is_left_to_torch():
    connection, pre, _ = made("shared")
    with mode.tuned(), torch.autocast("cpu", torch.bfloat16):
        assert connection(pre).dtype == torch.bfloat16
