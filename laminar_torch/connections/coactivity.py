"""What a local learning law is shown."""

from typing import Any, Literal, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.grad import conv2d_weight

from laminar_torch.connections.precision import exact_float32
from laminar_torch.errors import InputError

# How a connection's weights lie, which a law must know if it sums over some of them.
Layout = Literal["shared", "grouped", "dilated", "delayed", "incoming", "outgoing", "threshold"]


class Coactivity(NamedTuple):
    """What a learning law is shown: mean activities over images and positions, at each weight.

    All broadcast against the weights (Grossberg & Williamson 2001, eq. 40).

    Args:
        product: The mean of pre · post.
        pre, post: The means of the source's and of the target's activity.
        layout: How the weights are arranged, such as `shared` or `incoming`.
    """

    product: Tensor
    pre: Tensor
    post: Tensor
    layout: Layout = "shared"


class Activities(NamedTuple):
    """What per-cell weights learn from. It is far smaller than their `Coactivity`.

    Args:
        pre, post: A field's (B, C, h, w) input, and its targets' (B, T, H, W) activity.
        field: The connection, which its `statistics` fills in.
    """

    pre: Tensor
    post: Tensor
    field: Any = None


def joined(observed: list[Activities]) -> Activities | None:
    """Several observations of one field as one batch."""
    if len(observed) < 2:
        return observed[0] if observed else None
    pre, post, (field, *_) = zip(*observed, strict=True)
    # Interleaved, so that each member's samples stay together.
    return Activities(_interleaved(pre, field.members), _interleaved(post, field.members), field)


def _interleaved(batches: tuple[Tensor, ...], members: int) -> Tensor:
    return torch.cat([each.unflatten(0, (members, -1)) for each in batches], 1).flatten(0, 1)


def padded_coactivity(
    padded: Tensor,
    post: Tensor,
    shape: tuple[int, ...],
    stride: tuple[int, ...] = (1, 1),
    dilation: tuple[int, ...] = (1, 1),
    groups: int = 1,
) -> Coactivity:
    """The coactivity at a kernel of `shape`, from presynaptic activity that is already padded."""
    targets, positions = shape[0], post.numel() // shape[0]
    # An extra target that is always 1 yields ⟨pre⟩ per tap in the same convolution.
    grouped = post.unflatten(1, (groups, -1))
    extended = torch.cat([grouped, torch.ones_like(grouped[:, :, :1])], 2).flatten(1, 2)
    with exact_float32(padded):
        sums = conv2d_weight(
            padded, (targets + groups, *shape[1:]), extended, stride, 0, dilation, groups
        )
    means = (sums / positions).unflatten(0, (groups, -1))
    product = means[:, :-1]
    pre = means[:, -1:].expand_as(product)
    return Coactivity(
        product.flatten(0, 1), pre.flatten(0, 1), post.mean((0, 2, 3)).view(-1, 1, 1, 1)
    )


def conv2d_coactivity(conv: nn.Conv2d, pre: Tensor, post: Tensor) -> Coactivity:
    """The `Coactivity` at any `nn.Conv2d`, from its input `pre` and its targets' activity `post`.

    It follows the convolution's own padding, stride, dilation and groups.
    """
    if pre.dim() != 4 or pre.shape[1] != conv.in_channels:
        raise InputError(
            f"expected pre of shape (batch, {conv.in_channels}, height, width), "
            f"got {tuple(pre.shape)}"
        )
    mode = "constant" if conv.padding_mode == "zeros" else conv.padding_mode
    padded = functional.pad(pre, conv._reversed_padding_repeated_twice, mode=mode)
    geometry = zip(padded.shape[2:], conv.kernel_size, conv.dilation, conv.stride, strict=True)
    size = [(side - gap * (taps - 1) - 1) // stride + 1 for side, taps, gap, stride in geometry]
    expected = (len(pre), conv.out_channels, *size)
    if post.shape != expected:
        raise InputError(f"expected post of shape {expected}, got {tuple(post.shape)}")
    means = padded_coactivity(
        padded, post, conv.weight.shape, conv.stride, conv.dilation, conv.groups
    )
    if conv.groups > 1:
        return means._replace(layout="grouped")
    return means._replace(layout="dilated") if max(conv.dilation) > 1 else means
