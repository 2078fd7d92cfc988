"""Feature maps of any model that maps images to a sheet, or of your own imaging data.

Angles are radians in [0, π): 0 is vertical, and they turn clockwise, with rows going down.
A model's dead cells measure NaN.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.errors import InputError
from laminar_torch.models import Circuit

# A model, or any function from (B, C, h, w) images to (B, H, W) or (B, 1, H, W) responses.
Responder = Callable[[Tensor], Any]
Shape = tuple[int, ...]  # of an input: (h, w) or (C, h, w)

_BATCH = 64


class Tuning(NamedTuple):
    """Each cell's response to each value of a feature: (n,) and (n, H, W)."""

    values: Tensor
    responses: Tensor


class OrientationMap(NamedTuple):
    """Each cell's orientation tuning, as two (H, W) tensors.

    Args:
        preference: The best orientation, in radians clockwise from vertical, from 0 to π.
        selectivity: The amplitude of the tuning's cos 2θ term, in the units of the response.
    """

    preference: Tensor
    selectivity: Tensor


def orientation_tuning(
    model: Responder,
    shape: Shape | None = None,
    *,
    period: float = 8.0,
    angles: int = 16,
    phases: int = 8,
) -> Tuning:
    """Measures the responses to full-field gratings from 0 to 1, each at the cell's best phase.

    Args:
        model: A circuit, or any function from (B, C, h, w) images to (B, H, W) responses.
        shape: The (h, w) or (C, h, w) of an image. A circuit with a fixed retina knows its own.
        period: The gratings' period, in pixels.
        angles, phases: How many of each are shown.

    Returns:
        A named tuple of the angles in radians, as `values`, and the (angle, H, W) `responses`.
    """
    if angles < 3 or phases < 1:
        raise InputError("expected at least 3 angles and 1 phase")
    size, values = _shape(model, shape), torch.arange(angles) * math.pi / angles
    responses = []
    for angle in values.tolist():
        turns = (2 * math.pi * i / phases for i in range(phases))
        gratings = [stimuli.grating(size[1:], period, angle=angle, phase=turn) for turn in turns]
        responses.append(_peak_over_phase(_respond(model, torch.stack(gratings).expand(-1, *size))))
    return Tuning(values, torch.stack(responses))


def bar_tuning(
    model: Responder, shape: Shape | None = None, *, width: float = 1.0, angles: int = 8
) -> Tuning:
    """Measures as `orientation_tuning` does, with endless bars at each cell's best place.

    A bar's profile is exp(−d² / width²), in pixels. Bars through one place would make any field
    that lies off that place look tuned.
    """
    if angles < 3 or not width > 0:
        raise InputError("expected at least 3 angles and a width above 0")
    size, values = _shape(model, shape), torch.arange(angles) * math.pi / angles
    y, x = (torch.arange(side) - (side - 1) / 2 for side in size[1:])
    steps = math.ceil(math.hypot(y[0], x[0]) * 4 / width)
    places = torch.arange(-steps, steps + 1)[:, None, None, None] * width / 4
    responses = []
    for angle in values.tolist():
        across = y[:, None] * math.sin(angle) + x * math.cos(angle)
        bars = torch.exp(-(((across - places) / width) ** 2))
        responses.append(_respond(model, bars.expand(-1, *size)).amax(0))
    return Tuning(values, torch.stack(responses))


def orientation_index(tuning: Tuning) -> Tensor:
    """(peak − null) / (peak + null) as (H, W), where null is at right angles to the peak.

    The angles must be evenly spaced, and even in number. A silent cell has 0.
    """
    count = len(tuning.responses)
    if count % 2:
        raise InputError(f"expected an even number of angles, got {count}")
    peak, best = tuning.responses.max(0)
    null = tuning.responses.gather(0, (best[None] + count // 2) % count)[0]
    return torch.where(peak + null == 0, 0, (peak - null) / (peak + null))


def orientation_map(
    model: Responder, shape: Shape | None = None, **protocol: Any
) -> OrientationMap:
    """Measures a model's `OrientationMap` with gratings, as optical imaging does.

    `model`, `shape` and the keywords of `protocol` are those of `orientation_tuning`.

    Example:
        >>> found = lt.analysis.orientation_map(lt.load("lissom_orientation"))
        >>> found.preference.shape
        torch.Size([48, 48])
    """
    values, responses = orientation_tuning(model, shape, **protocol)
    return orientation_map_from(responses, values)


def orientation_map_from(responses: Any, angles: Any = None) -> OrientationMap:
    """The map of (n, H, W) responses to n `angles`; by default they are kπ/n. NaN stays NaN."""
    responses = as_tensor(responses)
    if responses.dim() != 3 or len(responses) < 3:
        raise InputError(
            f"expected responses of shape (3 or more angles, H, W), got {tuple(responses.shape)}"
        )
    count = len(responses)
    angles = torch.arange(count) * math.pi / count if angles is None else as_tensor(angles)
    if angles.shape != (count,) or not angles.abs().max() <= 2 * math.pi + 1e-6:
        raise InputError(f"expected {count} angles in radians; convert degrees with numpy.radians")
    # A least-squares fit, so that unevenly spaced angles bias nothing.
    basis = torch.stack([(2 * angles).cos(), (2 * angles).sin(), torch.ones(count)], 1).double()
    if torch.linalg.matrix_rank(basis, atol=1e-4) < 3:
        raise InputError("expected at least 3 different orientations")
    cos, sin, _ = torch.tensordot(basis.pinverse(), responses, 1)
    preference = (torch.atan2(sin, cos) / 2 % math.pi).float()
    # Rounding may land on π itself.
    return OrientationMap(preference.masked_fill(preference >= math.pi, 0), cos.hypot(sin).float())


def ocular_dominance(model: Responder, shape: Shape | None = None) -> Tensor:
    """(L − R) / (L + R) of the responses to light in one eye: 1 for a left-eye cell. (H, W)."""
    size = _shape(model, shape)
    if size[0] != 2:
        raise InputError(f"expected a model with two eyes, got one of {size[0]} input channel(s)")
    return ocular_dominance_from(*_respond(model, torch.eye(2)[:, :, None, None].expand(2, *size)))


def ocular_dominance_from(left: Any, right: Any) -> Tensor:
    """The same index from two (H, W) responses. A cell that answers to neither eye has 0."""
    left, right = as_tensor(left), as_tensor(right)
    if left.shape != right.shape:
        raise InputError(
            f"expected two maps of one shape, got {tuple(left.shape)} and {tuple(right.shape)}"
        )
    return torch.where(left + right == 0, 0, (left - right) / (left + right)).float()


def size_tuning(
    model: Responder,
    shape: Shape | None = None,
    widths: Sequence[float] = (0.75, 1, 1.5, 2, 3, 4, 6, 8),
) -> Tuning:
    """Measures the responses to round Gaussian spots, each at the cell's best place.

    The spots have `widths` in pixels, and one Euclidean length. It gives those widths as `values`,
    and the (width, H, W) `responses`.
    """
    size, responses = _shape(model, shape), []
    y, x = (torch.arange(side, dtype=torch.float32) for side in size[1:])
    for width in widths:
        rows, columns = (torch.exp(-(((a[:, None] - a) / width) ** 2)) for a in (y, x))
        rows, columns = (each / each.norm(dim=1, keepdim=True) for each in (rows, columns))
        in_rows = (row[:, None] * columns[:, None, None, :] for row in rows)
        best = [_respond(model, spots.expand(-1, *size)).amax(0) for spots in in_rows]
        responses.append(torch.stack(best).amax(0))
    return Tuning(torch.tensor(widths, dtype=torch.float32), torch.stack(responses))


def size_preference(model: Responder, shape: Shape | None = None, **protocol: Any) -> Tensor:
    """The width at the peak of each cell's `size_tuning`, as (H, W)."""
    widths, responses = size_tuning(model, shape, **protocol)
    return widths[responses.argmax(0)].masked_fill(responses[0].isnan(), math.nan)


class ReceptiveFields(NamedTuple):
    """Each cell's centre of gravity as (H, W, 2) in (row, column), and its (H, W) r.m.s. radius."""

    centres: Tensor
    radii: Tensor


def receptive_fields(model: Responder, shape: Shape | None = None) -> ReceptiveFields:
    """Maps each cell's field with single bright pixels, above its response to none.

    It gives the `centres` as (H, W, 2) in (row, column), and the (H, W) r.m.s. `radii`, in pixels.
    """
    size = _shape(model, shape)
    rest, moments = _respond(model, torch.zeros(1, *size)), torch.zeros(())
    for y in range(size[1]):
        points = torch.zeros(size[2], *size)
        points[:, :, y] = torch.eye(size[2])[:, None]
        x = torch.arange(size[2], dtype=torch.float64)
        terms = torch.stack([x**0, y * x**0, x, y**2 + x**2])
        moments = moments + torch.tensordot(
            terms, (_respond(model, points) - rest).relu().double(), 1
        )
    _, rows, columns, squares = moments / moments[0]
    radii = (squares - rows**2 - columns**2).relu().sqrt()
    return ReceptiveFields(torch.stack([rows, columns], -1).float(), radii.float())


def as_tensor(values: Any) -> Tensor:
    """Any real array as float64 on the CPU; a masked array's masked values become NaN."""
    tensor = as_real_or_complex(values)
    if tensor.is_complex():
        raise InputError("expected real numbers, got complex ones; give their abs() or real part")
    return tensor


def as_real_or_complex(values: Any) -> Tensor:
    if isinstance(values, Tensor):
        return values.detach().cpu().to(torch.promote_types(values.dtype, torch.float64))
    import numpy as np

    try:
        array = np.ma.asarray(values).astype(complex if np.iscomplexobj(values) else float)
    except (TypeError, ValueError):
        raise InputError(f"expected an array of numbers, got {type(values).__name__}") from None
    return torch.from_numpy(np.array(np.ma.filled(array, np.nan)))


def _shape(model: Any, shape: Shape | None) -> Any:
    shape = shape or (model.probe_shape if isinstance(model, Circuit) else None)
    if shape is None or len(shape) not in (2, 3):
        raise InputError("expected the size of this model's input; give shape=(height, width)")
    return (1, *shape) if len(shape) == 2 else tuple(shape)


@torch.no_grad()
def _respond(model: Any, images: Tensor) -> Tensor:
    like = next(model.parameters(), images) if isinstance(model, torch.nn.Module) else images
    probe = model.probe if isinstance(model, Circuit) else model
    responses = [probe(part.to(like)) for part in images.split(_BATCH)]
    first = responses[0]
    if not isinstance(first, Tensor) or first.dim() < 3 or first.shape[1:-2] not in ((), (1,)):
        raise InputError(
            "expected one sheet of responses, (batch, H, W); choose it with a function, such as "
            "lambda images: model(images).layer23[:, 0]"
        )
    sheets = torch.cat(responses).reshape(-1, *first.shape[-2:]).float().cpu()
    return model.of_the_living(sheets) if isinstance(model, Circuit) else sheets


def _peak_over_phase(responses: Tensor) -> Tensor:
    """The peak of the mean plus the first harmonic, which falls between the phases shown."""
    if len(responses) < 3:
        return responses.amax(0)
    mean, harmonic = torch.fft.rfft(responses, dim=0, norm="forward")[:2]
    return mean.real + 2 * harmonic.abs()
