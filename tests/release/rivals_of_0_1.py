"""A circuit of your own: a layer, a learning law, a model, a stimulus and an experiment."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

import laminar_torch as lt
from laminar_torch.connections import Coactivity, conv2d_coactivity
from laminar_torch.dynamics import Integration, Rate, settle
from laminar_torch.experiments import UNTRAINED, Claim, Measurement, Panels, Paper, Subject, above
from laminar_torch.models import Circuit, Plasticity
from laminar_torch.parameters import Count, NonNegative, Positive, parameters


@parameters
class CompetitionParameters:
    inhibition: NonNegative = 2.0


class Competition(nn.Module):
    """A layer: the cells at one place inhibit each other. It gives a rate, and keeps no state."""

    def __init__(self, params: CompetitionParameters) -> None:
        super().__init__()
        self.params = params  # schedules and `cut` replace it

    def forward(self, activity: Tensor, drive: Tensor) -> Rate:
        rivals = activity.sum(1, keepdim=True) - activity
        return Rate((drive - self.params.inhibition * rivals).relu(), torch.ones_like(drive), 1.0)


class Oja(lt.optim.LocalLaw):
    """A law: Hebbian growth, less the part that would lengthen a cell's weights."""

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        growth = coactivity.product
        return growth - weight * (weight * growth).sum((1, 2, 3), keepdim=True)


@parameters
class RivalsParameters:
    cells: Count = 8
    competition: CompetitionParameters = CompetitionParameters()
    rate: NonNegative = 0.1
    integration: Integration = Integration("euler", 0.2)


class RivalsState(NamedTuple):
    image: Tensor
    activity: Tensor
    converged: Tensor
    steps: Tensor


class Rivals(Circuit):
    """A model. Its `name` registers it."""

    name = "rivals"
    Parameters = RivalsParameters
    pathways = {"inhibition": ("competition.inhibition",)}
    adjustable = frozenset({"rate", "competition.inhibition"})

    def __init__(self, params: RivalsParameters | None = None) -> None:
        super().__init__(params)
        self.filters = nn.Conv2d(1, self.params.cells, 7, bias=False).requires_grad_(False)
        self.competition = Competition(self.params.competition)

    def initialise(self, seed: int) -> None:
        self.filters.weight.normal_(0, 1 / 7, generator=torch.Generator().manual_seed(seed))

    def forward(
        self,
        images: Tensor,
        *,
        steps: int | None = None,
        boundary: Any = None,
        stop: Any = None,
        recorder: Any = None,
    ) -> RivalsState:
        drive, integration = self.filters(images), self.params.integration

        def step(activity: Tensor, _: None) -> Tensor:
            return integration.step(lambda now: self.competition(now, drive), activity)

        stop = stop or lt.StopRule(max_steps=20)
        stop = stop if steps is None else stop.fixed(steps)
        settled = settle(step, torch.zeros_like(drive), stop, dt=integration.dt, recorder=recorder)
        return RivalsState(images, *settled)

    def plasticity(self) -> dict[str, Plasticity]:
        weight = self.filters.weight
        return {"filters": Plasticity(weight, Oja([weight], self.params.rate))}

    def learning_rates(self) -> dict[str, float]:
        return {"filters": self.params.rate}

    def coactivities(self, state: RivalsState, boundary: Any = None) -> dict[str, Coactivity]:
        return {"filters": conv2d_coactivity(self.filters, state.image, state.activity)}

    def kernels(self) -> dict[str, Tensor]:
        return {"filters": self.filters.weight.detach().clone()}


@lt.stimuli.SOURCES.register("stripes")
@parameters
class Stripes(lt.stimuli.Source):
    """A stimulus: a grating at any angle. All of its randomness comes from `random`."""

    period: Positive = 6.0

    def draw(self, random: np.random.Generator) -> Any:
        return self.at(*random.uniform(0, 2 * np.pi, 2))

    def at(self, angle: float, phase: float) -> Any:
        y, x = np.indices((16, 16))
        return np.sin(2 * np.pi * (x * np.cos(angle) + y * np.sin(angle)) / self.period + phase)


PAPER = Paper("rivals", "My laboratory (2027)", checkpoint="rivals")


@PAPER.experiment(
    Claim(
        "Every cell becomes tuned, and together they cover all orientations.",
        [above("best match, worst angle", 0.35), above("best match, worst cell", 0.6)],
        control=UNTRAINED,
    )
)
def tuning(subject: Subject) -> Measurement:
    """The cosine between each filter and a grating, at the best phase."""
    angles = np.linspace(0, np.pi, 16, endpoint=False)
    gratings = torch.tensor(np.array([Stripes().at(angle, 0)[None] for angle in angles]))
    kernel = subject.model.kernels()["filters"]
    peaks = subject.model.filters(gratings.to(kernel)).amax((2, 3))
    match = peaks / kernel.flatten(1).norm(dim=1) / (7 / 2**0.5)
    values = {
        "best match, worst angle": match.amax(1).min(),
        "best match, worst cell": match.amax(0).min(),
    }
    return Measurement(values, {"filters": Panels("kernel", {"filters": kernel.transpose(0, 1)})})
