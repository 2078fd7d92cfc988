"""What the channel axis of a recorded population stands for."""

from laminar_torch.dynamics.recorder import Channels


def channel_labels(orientations: int) -> Channels:
    """The LGN's channels are ON and OFF; all others are degrees clockwise from vertical."""
    degrees = [180 * k / orientations for k in range(orientations)]
    return lambda name: ("polarity", ["on", "off"]) if name == "lgn" else ("orientation", degrees)
