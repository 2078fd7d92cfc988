"""Connections of every kind, on odd shapes."""

import torch

from laminar_torch import connections as c


def _random(connection):
    for weight in connection.parameters():
        weight.copy_(torch.rand_like(weight).hardshrink(0.2))
        if isinstance(connection, c.LocalField):
            connection.sheets().mul_(connection.window())
        elif isinstance(connection, c.Kernel):
            weight.mul_(connection.window)
        if isinstance(connection, c.DelayedKernel):
            weight.mul_(connection.timely)
    return connection


# Each makes a plastic connection, and gives the (channels, height, width) of its source.
_MAKERS = {
    "shared": lambda: (c.SharedKernel(2, 5), (2, 5, 7)),
    "one tap": lambda: (c.SharedKernel(3), (3, 2, 3)),
    "oblong": lambda: (c.Kernel(torch.ones(3, 2, 1, 5), plastic=True), (2, 1, 9)),
    "wider than its sheet": lambda: (c.Kernel(torch.ones(1, 1, 9, 7), plastic=True), (1, 3, 2)),
    "shared with a margin": lambda: (c.SharedKernel(1, 5, margin=1), (1, 6, 7)),
    "grown": lambda: (c.GrownKernel(2, 5), (2, 4, 5)),
    "wide": lambda: (c.WideKernel(torch.ones(2, 1, 7, 7), plastic=True), (1, 5, 6)),
    "delayed": lambda: (c.DelayedKernel(torch.ones(2, 1, 1, 5), 1, 1, 1, plastic=True), (1, 1, 7)),
    "field": lambda: (c.LocalField((5, 7), (3, 4), 2.2, 2), (2, 5, 7)),
    "narrow field": lambda: (c.LocalField((4, 5), (4, 5), 1.5, shape="square"), (1, 4, 5)),
    "field with a margin": lambda: (c.LocalField((7, 8), (2, 3), 2, margin=2), (1, 7, 8)),
    "field of channels": lambda: (c.LocalField((3, 4), (3, 4), 2, 2, target_channels=2), (2, 3, 4)),
    "field on a torus": lambda: (c.LocalField((3, 5), (3, 5), 2, 2, edge="wrap"), (2, 3, 5)),
    "field between tori": lambda: (c.LocalField((4, 6), (3, 3), 2, edge="wrap"), (1, 4, 6)),
    "outgoing": lambda: (c.OutgoingField((4, 3), 2, 2), (1, 4, 3)),
    "thresholds": lambda: (c.Thresholds((2, 3, 4)), (2, 3, 4)),
}
KINDS = list(_MAKERS)


def made(kind, batch=2):
    """A connection with random weights, and sparse activity at both of its ends."""
    connection, shape = _MAKERS[kind]()
    pre = torch.rand(batch, *shape).hardshrink(0.4)
    return _random(connection), pre, torch.rand_like(connection(pre)).hardshrink(0.4)
