"""Fig. 15: the map, and its lateral profiles."""

from typing import Any

import torch

from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import UNTRAINED
from laminar_torch.experiments.exhibits import Curve, Measurement, Panels, Plot
from laminar_torch.experiments.lissom.weights import afferent_fields
from laminar_torch.experiments.measures import known, ratio
from laminar_torch.experiments.slissom.paper import PAPER, UNLEARNED, centres, map_error
from laminar_torch.experiments.subject import Subject


@PAPER.experiment(
    Claim(
        "The afferent weights form an ordered map of the retina.",
        [below("map error", 1.5), above("share of neighbours in order", 0.95)],
        UNTRAINED,
        figure=15,
        also=["field radius"],
        note="At the border, the outer two rows of cells have nearly the same fields, and swap.",
    )
)
def ordered_map(subject: Subject) -> Measurement:
    """The error is the mean distance, in receptors, from a cell to its centre of gravity."""
    places = centres(subject.model)
    steps = torch.cat([known(places[axis].diff(dim=axis)) for axis in (0, 1)])
    values = {
        "map error": map_error(subject.model),
        "share of neighbours in order": (steps > 0).float().mean(),
        "field radius": afferent_fields(subject.model).radii.nanmean(),
    }
    return Measurement(values, {"map": Panels("grid", {"centres of gravity": places})})


def _profile(field: Any, distances: range) -> list[float]:
    """The mean weight at each chessboard distance."""
    (dy, dx), window, weight = field.offsets(), field.window().cpu(), field.weight.cpu()
    apart = dy.abs().maximum(dx.abs())
    return [float(weight[(apart == d) & window].mean().nan_to_num()) for d in distances]


@PAPER.experiment(
    Claim(
        "The lateral weights form a Mexican hat.",
        [below("net weight, 5 / 2", 0.5), above("net weight at 1", 0), below("net weight at 2", 0)],
        UNLEARNED,
        figure=15,
    )
)
def mexican_hat(subject: Subject) -> Measurement:
    """γ_e·E − γ_i·I, by chessboard distance."""
    model, distances = subject.model, range(7)
    excitation, inhibition = (
        getattr(model.params, name).gain * torch.tensor(_profile(getattr(model, name), distances))
        for name in ("excitatory", "inhibitory")
    )
    net = excitation - inhibition
    values = {f"net weight at {d}": net[d] for d in (1, 2)}
    plot = Plot("distance, cells", "net weight", [Curve("mean", distances, net)], threshold=0)
    return Measurement(values | {"net weight, 5 / 2": ratio(net[5], net[2])}, {"profile": plot})


@PAPER.experiment(
    Claim(
        "Fast inhibitory learning from the start gives an ill-formed map.",
        [above("map error, fast from the start / as scheduled", 1.25)],
        UNTRAINED,
        note="The map is as good, since the first afferent weights' bias supplies its order.",
    )
)
def early_adaptation(subject: Subject) -> Measurement:
    """The map develops again, with the last inhibitory rate throughout."""
    rate, shown = subject.model.params.inhibitory.rate, subject.developed()[1].images
    hasty = subject.regrown(
        parameters={"inhibitory.rate": rate},
        learns=shown > 0,
        unscheduled=["inhibitory_rate"],
    ).model
    value = ratio(map_error(hasty), map_error(subject.model))
    grids = {"as scheduled": centres(subject.model), "fast from the start": centres(hasty)}
    return Measurement(
        {"map error, fast from the start / as scheduled": value}, {"maps": Panels("grid", grids)}
    )
