"""Fixed spatial kernels. Axes are (dy, dx), with y pointing down."""

import math

import torch
from torch import Tensor


def offsets(radius: int) -> tuple[Tensor, Tensor]:
    """The (dy, dx) of each tap in a square kernel, in float64."""
    side = torch.arange(-radius, radius + 1, dtype=torch.float64)
    dy, dx = torch.meshgrid(side, side, indexing="ij")
    return dy, dx


def distances(radius: int) -> Tensor:
    """Each tap's distance from the centre."""
    return torch.hypot(*offsets(radius))


def disc(diameter: float) -> Tensor:
    """True at the taps nearer to the centre than half of `diameter`."""
    return distances(math.ceil(diameter / 2) - 1) < diameter / 2


def gaussian_radius(sigma: float) -> int:
    """Gaussians are cut off at 3σ, rounded up."""
    return math.ceil(3 * sigma)


def gaussian(
    sigma: float, centre: tuple[float, float] = (0.0, 0.0), radius: int | None = None
) -> Tensor:
    """exp(−d² / 2σ²) / 2πσ², sampled and not renormalised (Grossberg & Williamson 2001, eq. 5)."""
    cutoff = gaussian_radius(sigma)
    dy, dx = offsets(cutoff if radius is None else radius)
    dy, dx = dy - centre[0], dx - centre[1]
    inside = torch.maximum(dy.abs(), dx.abs()) <= cutoff + 1e-9
    return inside * torch.exp(-(dy**2 + dx**2) / (2 * sigma**2)) / (2 * math.pi * sigma**2)


def unit_gaussian(sigma: float) -> Tensor:
    """A `gaussian` with a sum of 1, cut off at 2.5σ, as the kernel of one channel."""
    weights = gaussian(sigma, radius=math.ceil(2.5 * sigma))
    return (weights / weights.sum())[None, None]


def gaussian_in_disc(sigma: float, diameter: float) -> Tensor:
    """exp(−d² / 2σ²) within a `disc`, with a sum of 1."""
    inside = disc(diameter)
    weights = inside * torch.exp(-(distances(len(inside) // 2) ** 2) / (2 * sigma**2))
    return weights / weights.sum()


def across_axis(orientation: int, orientations: int) -> tuple[float, float]:
    """The unit (dy, dx) across an orientation. 0 is vertical; the rest turn clockwise."""
    angle = math.pi * orientation / orientations
    return round(math.sin(angle), 15), round(math.cos(angle), 15)


def lobe_pairs(orientations: int, sigma: float, spread: float, shift: float) -> Tensor:
    """Two Gaussians per orientation, at `shift` ± `spread` across its axis: (2, K, size, size)."""
    radius = gaussian_radius(sigma) + math.ceil(abs(shift) + spread)
    normals = [across_axis(k, orientations) for k in range(orientations)]
    return torch.stack(
        [
            torch.stack([gaussian(sigma, (at * dy, at * dx), radius) for dy, dx in normals])
            for at in (shift + spread, shift - spread)
        ]
    )


def oriented_gaussians(
    orientations: int, across: float, along: float, shift: float = 0.0, *, slope: bool = False
) -> Tensor:
    """(K, size, size) Gaussians of those σ and of sum 1, moved across their axes by `shift`.

    They are cut at 2.5σ. With `slope`, each is multiplied by the signed distance from its axis.
    """
    radius = math.ceil(math.hypot(2.5 * max(across, along), shift))
    on_axis, off_axis = oriented_axes(orientations, radius)
    off_axis = off_axis - shift
    squares = (off_axis / across) ** 2 + (on_axis / along) ** 2
    blobs = ((-squares / 2).exp() - math.exp(-(2.5**2) / 2)).relu()
    blobs = blobs / blobs.sum((1, 2), keepdim=True)
    return blobs * off_axis if slope else blobs


def oriented_axes(orientations: int, radius: int) -> tuple[Tensor, Tensor]:
    """Each tap's distance (along, across) each orientation's axis, as (K, size, size).

    For orientation 0, along is upwards and across is to the right.
    """
    dy, dx = offsets(radius)
    normals = torch.tensor([across_axis(k, orientations) for k in range(orientations)])
    sin, cos = normals.double().T[..., None, None]
    return dx * sin - dy * cos, dy * sin + dx * cos


def oriented_spots(orientations: int, along: float, across: float, sigma: float) -> Tensor:
    """For each of 2K directions, a Gaussian that lies so far ahead and to the right.

    It is a (2K, K, size, size) kernel, in which a direction reads its own orientation alone.
    """
    radius = math.ceil(math.hypot(along, across) + 2 * sigma - 1)
    ahead, right = (torch.cat([axis, -axis]) for axis in oriented_axes(orientations, radius))
    squares = ((ahead - along) ** 2 + (right - across) ** 2) / sigma**2
    spots = ((-squares / 2).exp() - math.exp(-2)).relu()
    own = torch.eye(orientations).repeat(2, 1)[..., None, None]
    return own * (spots / spots.sum((1, 2), keepdim=True))[:, None]
