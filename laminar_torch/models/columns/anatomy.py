"""The sheets and connections of the subplate model, and its state."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from torch import Tensor

LAYERS = ("subplate", "layer4", "layer6", "layer23")
THALAMIC = LAYERS[:3]  # those that the LGN reaches
CHANNELS = ("contra OFF", "ipsi OFF", "contra ON", "ipsi ON")
# Each plastic connection's source and target.
ROUTES = {
    **{f"lgn_to_{layer}": ("lgn", layer) for layer in THALAMIC},
    "subplate_to_lgn": ("subplate", "lgn"),
    "layer6_to_lgn": ("layer6", "lgn"),
    "horizontal": ("layer23", "layer23"),
    "layer6_to_layer4": ("layer6", "layer4"),
    "layer4_to_layer23": ("layer4", "layer23"),
}
VERTICAL = {"layer4": "layer6_to_layer4", "layer23": "layer4_to_layer23"}
INTERLAMINAR = ("layer6_to_lgn", *VERTICAL.values())


class Sheets(NamedTuple):
    """What is integrated."""

    lgn: Tensor
    subplate: Tensor
    layer4: Tensor
    layer6: Tensor
    layer23: Tensor
    transmitters: Tensor


class ColumnsState(NamedTuple):
    """The activities of `Columns`, as (batch, channel, height, width). An absent layer stays at 0.

    Args:
        retina, lgn: Their channels are contra OFF, ipsi OFF, contra ON and ipsi ON.
        lgn_output: T, the LGN's activity above its threshold.
        transmitters: z, with a channel for each of the subplate and layers 4, 6 and 2/3.
        output: F, the signal that each of those sends.
    """

    retina: Tensor
    lgn: Tensor
    subplate: Tensor
    layer4: Tensor
    layer6: Tensor
    layer23: Tensor
    transmitters: Tensor
    lgn_output: Tensor
    output: Tensor
    converged: Tensor
    steps: Tensor


def channel_labels(population: str) -> tuple[str, Sequence[Any]]:
    """What the channel axis of a recorded population stands for."""
    if population in ("retina", "lgn", "lgn_output"):
        return "channel", CHANNELS
    return "layer", [population] if population in LAYERS else LAYERS
