import copy
import itertools

import numpy as np
import pytest
import torch

import laminar_torch as lt
from laminar_torch.connections import LocalField, OutgoingField, local_field, normalise
from laminar_torch.optim import NormalisedHebbian


def dense(field):
    cells = itertools.product(*map(range, field.target))
    return torch.stack([field.field(*cell).flatten() for cell in cells])


def made(*arguments, **keywords):
    field = LocalField(*arguments, **keywords)
    field.initialise(seed=1)
    return field


@pytest.mark.parametrize("shape", ["disc", "square"])
@pytest.mark.parametrize("edge", ["clip", "wrap"])
@pytest.mark.parametrize(
    ("source", "target"), [((7, 9), (7, 9)), ((7, 9), (16, 11)), ((12, 8), (3, 4))]
)
def test_a_field_is_the_sources_within_its_radius(shape, edge, source, target, monkeypatch):
    monkeypatch.setattr(local_field, "BAND_ELEMENTS", 500)
    field, images = made(source, target, 3.2, 2, shape=shape, edge=edge), torch.rand(3, 2, *source)
    for radius in (3.2, 1.7):
        field.shrink(radius)
        gaps = []
        for s, t in zip(source, target, strict=True):
            gap = abs((np.arange(t)[:, None] + 0.5) * s / t - 0.5 - np.arange(s))
            gaps.append(np.minimum(gap, s - gap) if edge == "wrap" else gap)
        dy, dx = gaps[0][:, None, :, None], gaps[1][None, :, None, :]
        within = (np.hypot(dy, dx) if shape == "disc" else np.maximum(dy, dx)) <= radius
        weights = dense(field)
        assert (weights.view(*target, 2, *source)[:, :, 1].numpy() > 0).tolist() == within.tolist()
        torch.testing.assert_close(weights.sum(1), torch.ones(len(weights)))
        torch.testing.assert_close(field(images).flatten(1), images.flatten(1) @ weights.T)


def test_shrinking_and_pruning_keep_the_survivors_in_proportion():
    field = made((9, 9), (9, 9), 4)
    before = dense(field)
    field.shrink(2)
    assert field.weight.shape[-1] == 5
    weak = dense(field) < 0.05
    field.prune(0.05)
    expected = before * ~weak
    torch.testing.assert_close(dense(field), expected / expected.sum(1, keepdim=True))
    law = NormalisedHebbian([field], 1.0)
    law.observe(field, torch.ones(1, 1, 9, 9), torch.ones(1, 1, 9, 9))
    law.step()
    assert (dense(field)[weak] == 0).all() and field.connections() == (~weak).sum()


@pytest.mark.parametrize("power", [1, 2])
def test_the_law_normalises_several_fields_jointly(power):
    fields = [made((5, 5), (4, 6), 2), made((8, 3), (4, 6), 1.5, 2)]
    normalise(fields, power)
    before, post = torch.cat([dense(each) for each in fields], 1), torch.rand(2, 1, 4, 6).round()
    inputs = [torch.rand(2, each.channels, *each.source) for each in fields]
    law = NormalisedHebbian(fields, 0.6, power)
    torch.optim.lr_scheduler.ConstantLR(law, 0.5)
    law, fields = copy.deepcopy((law, fields))
    for field, pre in zip(fields, inputs, strict=True):
        law.observe(field, pre, post)
    law.step()
    pre = torch.cat([each.flatten(1) for each in inputs], 1)
    expected = before + 0.3 * (post.flatten(1).T @ pre) / 2 * (before > 0)
    expected /= expected.norm(power, dim=1, keepdim=True)
    torch.testing.assert_close(torch.cat([dense(each) for each in fields], 1), expected)


def test_bad_use_is_named():
    field = made((5, 5), (4, 4), 2)
    with pytest.raises(lt.InputError, match=r"\(batch, 1, 5, 5\)"):
        field(torch.zeros(1, 1, 4, 4))
    with pytest.raises(lt.InputError, match="LocalField"):
        NormalisedHebbian(field.parameters(), 0.1)
    with pytest.raises(lt.InputError, match="at least 0"):
        NormalisedHebbian([field], 0.1).observe(
            field, -torch.ones(1, 1, 5, 5), torch.ones(1, 1, 4, 4)
        )


@pytest.mark.parametrize("size", [(7, 9), (3, 2)])
def test_an_outgoing_field_is_the_transpose_of_an_incoming_one(size):
    incoming, outgoing = made(size, size, 2.5, 2, edge="wrap"), OutgoingField(size, 2.5, 2)
    outgoing.load_state_dict(incoming.state_dict())
    cells = torch.rand(3, 1, *size)
    torch.testing.assert_close(outgoing(cells).flatten(1), cells.flatten(1) @ dense(incoming))


def test_tracking_laws_train_per_cell_fields():
    sheet, cells = torch.rand(1, 2, 6, 7), torch.ones(1, 1, 6, 7)
    incoming, conserved = (LocalField((6, 7), (6, 7), 2, 2, edge="wrap") for _ in range(2))
    outgoing = OutgoingField((6, 7), 2, 2)
    lessons = [
        (lt.optim.Instar(incoming.parameters(), 0.5), incoming, sheet, cells),
        (lt.optim.Outstar(outgoing.parameters(), 0.5), outgoing, cells, sheet),
        (lt.optim.ConservingInstar(conserved.parameters(), 0.02, 5), conserved, sheet, cells),
    ]
    for _, (law, *seen) in itertools.product(range(60), lessons):
        law.observe(*seen)
        law.step()
    for field in (incoming, outgoing):
        torch.testing.assert_close(field.weight, field.patches(sheet)[0] * field.window())
    assert (conserved.weight.sum((2, 3, 4)) - 2.5).abs().max() < 0.1


def test_first_weights_of_a_width_fall_off_alike_in_every_direction():
    field = LocalField((7, 9), (7, 9), 20)
    field.initialise(width=3)
    y, x = np.mgrid[:7, :9]
    expected = np.exp(-((y - 2) ** 2 + (x - 5) ** 2) / 3**2)
    np.testing.assert_allclose(field.field(2, 5)[0], expected / expected.sum(), rtol=1e-4)


def test_the_central_kernel_is_that_of_the_middle_cell():
    field = made((5, 9), (5, 9), 1, shape="square")
    assert field.central_kernel()[0].equal(field.field(2, 4)[:, 1:4, 3:6])


def test_members_keep_their_own_samples_over_several_observations():
    members = [made((4, 5), (4, 5), 2) for _ in range(2)]
    stacked = copy.deepcopy(members[0])
    stacked.weight.data = torch.stack([each.weight for each in members])
    shown = torch.rand(3, 2, 2, 1, 4, 5)  # observation, pre or post, member
    for field, own in zip([stacked, *members], [shown, *shown.chunk(2, 2)], strict=True):
        law = NormalisedHebbian([field], 0.5)
        for pre, post in own:
            law.observe(field, pre, post)
        law.step()
    torch.testing.assert_close(stacked.weight, torch.stack([each.weight for each in members]))
