"""Equations, integrators, stop rules, recording, and the loop that joins them."""

from laminar_torch.dynamics.delays import DelayLine
from laminar_torch.dynamics.integrators import (
    Integration,
    euler,
    exponential_euler,
    rk4,
    semi_implicit_euler,
)
from laminar_torch.dynamics.recorder import Recorder
from laminar_torch.dynamics.settling import settle
from laminar_torch.dynamics.shunting import Rate, shunting_equilibrium, shunting_rate
from laminar_torch.dynamics.signals import above_threshold, sigmoid
from laminar_torch.dynamics.stopping import StopRule

__all__ = [
    "DelayLine",
    "Integration",
    "Rate",
    "Recorder",
    "StopRule",
    "above_threshold",
    "euler",
    "exponential_euler",
    "rk4",
    "semi_implicit_euler",
    "settle",
    "shunting_equilibrium",
    "shunting_rate",
    "sigmoid",
]
