"""The averages that a local learning law needs, for a kernel shared over positions."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.grad import conv2d_weight

from laminar_torch.errors import InputError


class Coactivity(NamedTuple):
    """Means over images and positions (Grossberg & Williamson 2001, eq. 40).

    For each weight: `product` is ⟨pre · post⟩, `pre` is ⟨pre⟩ and `post` is ⟨post⟩. All three
    broadcast against the kernel.
    """

    product: Tensor
    pre: Tensor
    post: Tensor


def padded_coactivity(
    padded: Tensor,
    post: Tensor,
    shape: torch.Size,
    stride: tuple[int, ...] = (1, 1),
    dilation: tuple[int, ...] = (1, 1),
    groups: int = 1,
) -> Coactivity:
    """The coactivity at a kernel of `shape`, from presynaptic activity that is already padded."""
    targets, positions = shape[0], post.numel() // shape[0]
    # An extra target that is always 1 yields ⟨pre⟩ per tap in the same convolution.
    grouped = post.unflatten(1, (groups, -1))
    extended = torch.cat([grouped, torch.ones_like(grouped[:, :, :1])], 2).flatten(1, 2)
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
    """The coactivity at any `nn.Conv2d`, with its own padding, stride, dilation and groups."""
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
    return padded_coactivity(
        padded, post, conv.weight.shape, conv.stride, conv.dilation, conv.groups
    )
