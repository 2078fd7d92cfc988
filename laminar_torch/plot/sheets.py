"""Activity and feature maps, with a pixel for each cell."""

import math
from typing import Any

import torch
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis.map_pictures import finite_range, orientation_picture
from laminar_torch.analysis.maps import as_real_or_complex, as_tensor
from laminar_torch.analysis.pictures import activity_picture, orientation_colours, orientation_hues
from laminar_torch.dynamics.stopping import sheets_of
from laminar_torch.errors import InputError, unknown
from laminar_torch.models import Circuit
from laminar_torch.plot.axes import colour_bar, given_or_new, hue_key, label_sheet, show_values


def state(
    model: Circuit,
    state: Any,
    layer: str | None = None,
    *,
    sample: int = 0,
    channel: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws the activity of one layer.

    If its channels are orientations, hue is the most active one and brightness is its activity,
    so cells below rest are black. Other channels are averaged. A single row of cells is a curve.

    Args:
        model: The model, which knows what the channels stand for.
        state: What a call of that model returned.
        layer: The name of one of the state's sheets. By default it is the model's main one.
        sample: Which image of the batch to draw.
        channel: Draws this channel alone, with its negative values too.
        ax: Where to draw.

    Example:
        >>> model = lt.load("layer23")
        >>> state = model(lt.stimuli.kanizsa_square((40, 40))[None], steps=60)
        >>> lt.plot.state(model, state).get_title()
        'layer23'
    """
    if not (isinstance(model, Circuit) and hasattr(state, "_fields")):
        raise InputError(
            "expected a model and its state, as in lt.plot.state(model, model(images))"
        )
    if state.steps.dim() > 1:
        raise InputError("this is an ensemble's state; draw that of one of its members()")
    sheets, layer = sheets_of(state), layer or model.main_sheet
    if layer not in sheets:
        raise unknown("sheet", layer, sheets)
    values = _part(sheets[layer], sample, "sample").detach().cpu()
    kind, labels = model.channel_labels(layer) or ("channel", range(len(values)))
    title = layer
    if channel is not None:
        values, title = (
            _part(values, channel, "channel")[None],
            f"{layer}, {kind} {str(labels[channel]).removesuffix('.0')}",
        )
    (ax,) = given_or_new(ax)
    ax.set_title(title)
    label = "activity" if len(values) == 1 else f"mean activity of {len(values)} channels"
    if values.shape[1] == 1:
        ax.plot(values.mean(0)[0].numpy())
        ax.set(xlabel="cell", ylabel=label)
        return ax
    if kind == "orientation" and len(values) > 1:
        _show_orientations(ax, values)
    else:
        show_values(ax, values.mean(0).numpy(), label)
    label_sheet(ax)
    return ax


def feature_map(
    values: Any, label: str = "value", *, pinwheels: bool = False, ax: Axes | None = None
) -> Axes:
    """Draws a map of the cortex, such as its orientations or its ocular dominance.

    In an orientation map, hue is the preferred orientation and brightness is selectivity. In any
    other map, grey marks NaN, which a dead cell gives.

    Args:
        values: An `OrientationMap`, or any (height, width) tensor or array. A complex one is read
            as the orientation map s·exp(2iθ).
        label: What the colour bar of such an array is called.
        pinwheels: Whether to ring the pinwheels of an orientation map.
        ax: Where to draw.

    Example:
        >>> eyes = lt.analysis.ocular_dominance(lt.load("lissom_ocular"))
        >>> lt.plot.feature_map(eyes, "ocular dominance").get_xlabel()
        'column'
    """
    if (found := _as_orientations(values)) is not None:
        (ax,) = given_or_new(ax)
        _show_picture(ax, orientation_picture(found))
        hues = ListedColormap(orientation_hues(torch.linspace(0, math.pi, 256)).T.numpy())
        key = ScalarMappable(Normalize(0, 180), hues)
        colour_bar(ax, key, "degrees clockwise from vertical", ticks=range(0, 181, 45))
        if pinwheels:
            rows, columns = analysis.pinwheels(found).places.T
            ax.plot(columns, rows, "o", color="white", fillstyle="none", scalex=False, scaley=False)
    else:
        sheet = _as_map(values)
        if pinwheels:
            raise InputError("pinwheels=True needs a map from lt.analysis.orientation_map")
        (ax,) = given_or_new(ax)
        show_values(ax, sheet.numpy(), label)
    label_sheet(ax)
    return ax


def _as_orientations(values: Any) -> analysis.OrientationMap | None:
    if isinstance(values, analysis.OrientationMap):
        preference, selectivity = (_as_map(each) for each in values)
    elif (polar := as_real_or_complex(values)).is_complex():
        preference, selectivity = _as_map(polar.angle() / 2 % math.pi), polar.abs()
    else:
        return None
    return analysis.OrientationMap(preference.float(), selectivity.float())


def _as_map(values: Any) -> Tensor:
    sheet = as_tensor(values)
    if sheet.dim() != 2 or not sheet.numel():
        raise InputError(f"expected a map of shape (H, W), got {tuple(sheet.shape)}")
    return sheet


def _part(values: Tensor, index: int, name: str) -> Tensor:
    if not -len(values) <= index < len(values):
        raise InputError(f"there is no {name} {index}; choose from 0 to {len(values) - 1}")
    return values[index]


def _show_picture(ax: Axes, picture: Tensor) -> None:
    ax.imshow(picture.permute(1, 2, 0).numpy(), interpolation="nearest")


def _show_orientations(ax: Axes, activity: Tensor) -> None:
    peak = max(finite_range(activity)[1], 0) or 1.0
    _show_picture(ax, activity_picture(activity, peak))
    colour_bar(ax, ScalarMappable(Normalize(0, peak), "gray"), "activity")
    # It hangs a fixed distance below the axis's label, however large the axes are.
    place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5}
    style: Any = {"fontsize": 8, "frameon": False, "columnspacing": 0.6, "handletextpad": 0}
    keys, labels = hue_key(0.85 * orientation_colours(len(activity)))
    ax.legend(keys, labels, ncols=4, **place, **style)
