"""Surfaces: colour and lightness that spread until boundaries stop them."""

from torch import Tensor
from torch.nn import functional


def filled_in(features: Tensor, openness: Tensor, spread: float, sweeps: int = 3) -> Tensor:
    """(B, C, H, W) features after diffusion for a time of about `spread`, in cells squared.

    Two neighbours exchange as freely as the lesser of their (B, 1, H, W) `openness`. Each sweep is
    an implicit step along the rows and one along the columns, and is a quarter as long as the last.
    Nothing crosses the sheet's edge.
    """
    gates = [each[:, :, 1:].minimum(each[:, :, :-1]) for each in (openness.mT, openness)]
    gates = [each.contiguous() for each in gates]
    for sweep in range(sweeps):
        for gate in gates:
            held = functional.pad(features.mT, [0, 0, 0, 0, 1, 0], value=1.0)
            features = _balanced(held, spread / 4**sweep * gate)
    return features


def _balanced(held: Tensor, gates: Tensor) -> Tensor:
    """Solves mᵢuᵢ + Σⱼ gᵢⱼ(uᵢ − uⱼ) = bᵢ down each column. `held` is m, and then the channels of b.

    Every other cell is shared out between its neighbours, and so on: cyclic reduction, in a form
    that never subtracts, and so is exact in float32 however freely the cells exchange.
    """
    rows = held.shape[2]
    if rows == 1:
        return held[:, 1:] / held[:, :1]
    odd, up, kept = held[:, :, 1::2], gates[:, :, ::2], held[:, :, ::2].clone()
    shared, inner = rows // 2, (rows - 1) // 2  # if they differ, the last has no lower neighbour
    down = functional.pad(gates[:, :, 1::2], [0, 0, 0, shared - inner])
    total = odd[:, :1] + up + down
    to_upper, to_lower = up / total, (down / total)[:, :, :inner]
    kept[:, :, :shared] += odd * to_upper
    kept[:, :, 1:] += odd[:, :, :inner] * to_lower
    even = _balanced(kept, up[:, :, :inner] * to_lower)
    between = (odd[:, 1:] / total).addcmul(even[:, :, :shared], to_upper)
    between[:, :, :inner] += even[:, :, 1:] * to_lower
    whole = even.new_empty(*even.shape[:2], rows, even.shape[3])
    whole[:, :, ::2], whole[:, :, 1::2] = even, between
    return whole
