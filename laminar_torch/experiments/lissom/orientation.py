"""Fig. 2 and 3: oriented fields, the orientation map, and its lateral connections."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch import analysis
from laminar_torch.analysis import map_pictures
from laminar_torch.analysis.map_layout import turn
from laminar_torch.experiments.claims import Claim, above, below, near
from laminar_torch.experiments.controls import UNTRAINED
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Panels, Plot
from laminar_torch.experiments.lissom.paper import (
    PAPER,
    ROUND_SPOTS,
    UNLEARNED_INHIBITION,
    bars,
)
from laminar_torch.experiments.lissom.weights import distant_inhibition
from laminar_torch.experiments.maps import ANIMAL_DENSITY, density_plot, inner_map
from laminar_torch.experiments.measures import known, ratio
from laminar_torch.experiments.subject import Subject
from laminar_torch.lab.wiring import Inputs, alignment, weight_share


def _stimuli(model: Any) -> dict[str, Tensor]:
    return {f"bar {i + 1}": bars(model)(0, i) for i in range(3)}


@PAPER.experiment(
    Claim(
        "The afferent fields become oriented: some highly selective, others unselective.",
        [above("best / orthogonal, top quarter", 2), below("best / orthogonal, lowest 1%", 1.5)],
        ROUND_SPOTS,
        figure=2,
    )
)
def oriented_fields(subject: Subject) -> Measurement:
    """How deeply gratings of period 8 modulate each central cell's afferent input, by angle."""
    model = subject.model
    angles, responses = analysis.orientation_tuning(model)
    mean = model.probe(torch.full((1, *model.input_shape), 0.5).to(model.like))[0].cpu()
    depth = analysis.central(responses - mean).flatten(1)
    depth = depth[:, ~depth.isnan().any(0)]
    steps = torch.arange(len(angles) + 1) - len(angles) // 2
    aligned = depth.gather(0, (depth.argmax(0) + steps[:, None]) % len(angles))
    contrast = aligned[len(angles) // 2] / aligned[0].clamp(min=1e-6)
    top, lowest = contrast >= contrast.quantile(0.75), contrast <= contrast.quantile(0.01)
    values = {
        "best / orthogonal, top quarter": contrast[top].median(),
        "best / orthogonal, lowest 1%": contrast[lowest].median(),
    }
    degrees = steps * 180 / len(angles)
    curves = [
        Curve(name, degrees, aligned[:, c].mean(1))
        for name, c in (("top quarter", top), ("lowest 1%", lowest))
    ]
    plots: dict[str, Exhibit] = {
        "fields": Panels(
            "colour", {"afferent weights": map_pictures.fields_picture(model.afferent, 8)}
        ),
        "tuning": Plot("degrees from the preferred angle", "modulation of the input", curves),
    }
    return Measurement(values, plots, _stimuli(model))


@PAPER.experiment(
    Claim(
        "A continuous orientation map forms, with pinwheels, linear zones and fractures.",
        [
            below("median step between neighbours, degrees", 15),
            above("pinwheels of the rarer sign", 0),
            above("share of cells in linear zones", 0),
            above("steps over 45°, away from pinwheels", 0),
        ],
        UNTRAINED,
        figure=3,
    ),
)
def orientation_map(subject: Subject) -> Measurement:
    """Preference for gratings, in the central 3/4 of the sheet, as edge cells follow the edge.

    A cell is in a linear zone if, over the 5×5 cells around it, the preference turns in one
    direction: the mean of its gradients keeps 90% of their length. A fracture is a step of over
    45° between neighbours. Both count only more than two cells from every pinwheel.
    """
    whole = analysis.orientation_map(subject.model)
    inner = inner_map(whole)
    down, across = (turn(inner.preference.diff(dim=d)) for d in (0, 1))
    gradient = torch.stack([down[:, :-1], across[:-1]])
    places = torch.cartesian_prod(*map(torch.arange, gradient.shape[1:])) + 0.5
    # Those just outside of the middle count too.
    centres = (
        analysis.pinwheels(whole).places
        - (torch.tensor(whole.preference.shape) - torch.tensor(inner.preference.shape)) / 2
    )
    is_clear = (torch.cdist(places, centres.float()) > 2).all(1).view(gradient.shape[1:])
    mean, length = (
        functional.avg_pool2d(each, 5, 1) for each in (gradient, gradient.norm(dim=0)[None])
    )
    is_linear = (mean.norm(dim=0) > 0.9 * length[0]) & is_clear[2:-2, 2:-2]
    signs = analysis.pinwheels(inner).signs
    values = {
        "median step between neighbours, degrees": known(gradient).abs().median().rad2deg(),
        "pinwheels of the rarer sign": min((signs > 0).sum(), (signs < 0).sum()),
        "share of cells in linear zones": is_linear[~length[0].isnan()].float().mean(),
        "steps over 45°, away from pinwheels": (gradient.abs() > math.pi / 4)[:, is_clear].sum(),
    }
    return Measurement(values, {"map": _map_panels(whole)}, _stimuli(subject.model))


def _map_panels(whole: analysis.OrientationMap) -> Panels:
    draw, keyed = map_pictures.orientation_picture, map_pictures.with_orientation_key
    kinds = {"preference": False, "with selectivity": True}
    return Panels("colour", {k: keyed(draw(whole, shaded=each), 96) for k, each in kinds.items()})


WIDER = 4


@PAPER.experiment(
    Claim(
        "The map repeats in columns, with as many pinwheels in each as animals have.",
        [
            above("column spacing / inhibitory radius", 0.5),
            near("pinwheel density", ANIMAL_DENSITY, 0.1),
        ],
        UNTRAINED,
        figure=3,
        also=["column spacing, in cells", "pinwheels"],
    ),
)
def pinwheel_density(subject: Subject) -> Measurement:
    """The stage again, on a sheet four times as wide, with four times the bars in an image.

    The usual sheet has too few pinwheels to count to within 10%. The chapter compared spectra and
    gives no numbers, so the later standard stands in. Any band-limited random map meets it too.
    """
    (development, record), (height, width) = subject.developed(), subject.model.params.cortex_shape
    shown = development.stage.phase(development.stage.own_phases[-1]).stimulus
    model = subject.regrown(
        learns=record.images > 0,
        parameters={"size": (height, WIDER * width)},
        stimulus={"count": WIDER * shown.get("count", 1)} if shown["name"] == "bars" else {},
    ).model
    whole = analysis.orientation_map(model)
    inner = inner_map(whole)
    spacing, density = analysis.column_spacing(inner), analysis.pinwheel_density(inner)
    values = {
        "column spacing, in cells": spacing,
        "column spacing / inhibitory radius": spacing / model.inhibitory.radius,
        "pinwheels": len(analysis.pinwheels(inner).signs),
        "pinwheel density": density,
    }
    plots: dict[str, Exhibit] = {
        "map": _map_panels(whole),
        "density": density_plot({"model": [density]}),
    }
    return Measurement(values, plots, _stimuli(model))


@PAPER.experiment(
    Claim(
        "A highly tuned cell's lateral connections link areas of similar orientation.",
        [above("like share / that of flat weights", 1.2)],
        UNLEARNED_INHIBITION,
        figure=3,
        also=["like share"],
    ),
    Claim(
        "They are elongated along the cell's preferred orientation.",
        [above("alignment", 0.5)],
        UNLEARNED_INHIBITION,
        figure=3,
        plots=["connections"],
    ),
    Claim(
        "Unselective cells, as at pinwheel centres, connect to all orientations.",
        [
            above("like share, tuned / unselective", 1.2),
            below("like share of unselective cells / flat", 1.2),
        ],
        UNLEARNED_INHIBITION,
        figure=3,
        plots=["by_difference"],
        note="They still favour their own weak preference.",
    ),
)
def lateral_connections(subject: Subject) -> Measurement:
    """Inhibitory weight from beyond a third of its radius.

    Highly tuned is the more selective half of the cells, and unselective the lowest 5%. The like
    share is that from cells within 30° of the preference. Alignment is the mean cosine of twice the
    angle between the connections' axis and the preference.
    """
    model, orientations = subject.model, analysis.orientation_map(subject.model)
    preference, selectivity = orientations
    low, middle = analysis.central(selectivity).nanquantile(torch.tensor([0.05, 0.5]))
    groups = {"tuned": selectivity > middle, "unselective": selectivity <= low}
    inputs = {name: distant_inhibition(model, preference, cells) for name, cells in groups.items()}

    def share(name: str, least: float, most: float) -> tuple[float, float]:
        def alike(each: Inputs) -> Tensor:
            difference = turn(each.values - each.own).abs().rad2deg()
            return (least <= difference) & (difference < most)

        return weight_share(inputs[name], alike)

    values = {
        "like share": share("tuned", 0, 30)[0],
        "like share / that of flat weights": ratio(*share("tuned", 0, 30)),
        "like share of unselective cells / flat": ratio(*share("unselective", 0, 30)),
        "alignment": torch.tensor([alignment(each) for each in inputs["tuned"]]).mean(),
    }
    values["like share, tuned / unselective"] = ratio(
        *(ratio(*share(name, 0, 30)) for name in groups)
    )
    bins = range(0, 90, 15)
    curves = [
        Curve(n, [b + 7.5 for b in bins], [ratio(*share(n, b, b + 15)) for b in bins])
        for n in groups
    ]
    hues, inner = (
        map_pictures.orientation_picture(orientations, shaded=False),
        torch.zeros_like(selectivity),
    )
    analysis.central(inner, 0.4).fill_(1)
    pictures = {}
    for place in (
        (selectivity * inner).nan_to_num().flatten().argsort(descending=True)[:45:15].tolist()
    ):
        cell = divmod(place, selectivity.shape[1])
        title = f"cell {cell}, {math.degrees(preference[cell]):.0f}°"
        lit = map_pictures.connections_picture(model.inhibitory, cell, hues)
        pictures[title] = map_pictures.with_orientation_key(lit)
    plots: dict[str, Exhibit] = {
        "connections": Panels("colour", pictures),
        "by_difference": Plot("difference in preference, degrees", "weight / flat weight", curves),
    }
    return Measurement(values, plots, _stimuli(model))
