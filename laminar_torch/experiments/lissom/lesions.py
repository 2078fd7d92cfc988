"""Fig. 9–11: the adult map after a retinal scotoma, and after a cortical lesion."""

import functools
import math
from typing import Any

import torch
from torch import Tensor

from laminar_torch import analysis, stimuli
from laminar_torch.experiments.claims import Check, Claim, above, below
from laminar_torch.experiments.controls import Sham, sham
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Panels, Plot
from laminar_torch.experiments.lissom.paper import PAPER, bars, respond, retina_size
from laminar_torch.experiments.lissom.weights import afferent_fields
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import NotRun, Subject

SHAM = sham("the same further learning, with no damage")
UNHEALED = sham("the scotoma left in place", "scotoma")
OUTWARD = "outward move at the edge, less the sham's"
SCOTOMA_RADIUS, _BLIND, _HEALING = 4.0, range(5000), range(5000, 15_000)
# The chapter gives no rate for the adult. This is its first; its last moves fields very little.
AFFERENT_RATE = 0.007


def _from_middle(places: Tensor, size: tuple[int, int]) -> Tensor:
    return (places - (torch.tensor(size) - 1) / 2).norm(dim=-1)


def _is_damaged(subject: Subject) -> bool:
    """A control that holds something back has the damage all the same."""
    return not isinstance(subject, Sham) or bool(subject.held)


def _grid(centres: Tensor) -> Tensor:
    step = max(len(centres) // 24, 1)
    return centres[::step, ::step].permute(2, 0, 1)


def _learned(model: Any, source: stimuli.Source, seed: int, images: range, **rates: float) -> Any:
    shown = (source(20_000 + seed, index).to(model.like) for index in images)
    return model.adapted(shown, rates)


def _further(model: Any, seed: int, images: range) -> Any:
    return _learned(model, bars(model), seed, images, afferent=AFFERENT_RATE)


@functools.lru_cache(maxsize=8)
def _drift(subject: Subject) -> dict[str, Tensor]:
    after = _further(subject.model, subject.seed, _BLIND)
    models = {"sham, after": after, "sham, healed": _further(after, subject.seed, _HEALING)}
    return {name: afferent_fields(each).centres for name, each in models.items()}


def _field_extents(model: Any, cells: Tensor, centres: Tensor, preference: Tensor) -> Tensor:
    """The mean length and width of the places where a bar of their own angle fires those cells."""
    steps, extents = torch.linspace(-9, 9, 37), []
    for y, x in cells.tolist():
        angle, (row, column) = float(preference[y, x]), centres[y, x].tolist()
        ways = (-math.cos(angle), math.sin(angle)), (math.sin(angle), math.cos(angle))
        places = [
            (row + step * dy, column + step * dx) for dy, dx in ways for step in steps.tolist()
        ]
        tests = [stimuli.spot(retina_size(model), angle=angle, centre=place) for place in places]
        extents.append((respond(model, tests)[:, y, x] > 0).view(2, -1).sum(1) * 0.5)
    return torch.stack(extents).mean(0)


def _perceived_radius(model: Any, centres: Tensor) -> float:
    """Where bars along the scotoma's edge seem to be, by the cells' earlier field centres."""
    size, turns = retina_size(model), torch.arange(24) * math.pi / 12
    outward, middle = torch.stack([turns.sin(), turns.cos()], 1), (torch.tensor(size) - 1) / 2
    places = (middle + SCOTOMA_RADIUS * outward).tolist()
    tests = [
        stimuli.spot(size, angle=a, centre=p) for a, p in zip(turns.tolist(), places, strict=True)
    ]
    activity = respond(model, tests)
    seen = torch.einsum("nyx,yxc->nc", activity, centres) / activity.sum((1, 2))[:, None]
    return float(((seen - middle) * outward).sum(1).nanmean())


@PAPER.experiment(
    Claim(
        "Fields at a scotoma's edge move outward, while those wholly inside stay.",
        [above(OUTWARD, 0.2), Check("move in the middle", -0.1, 0.1)],
        SHAM,
        figure=9,
        plots=["centres", "move"],
    ),
    Claim(
        "With the scotoma gone, the unstimulated cells' fields have expanded.",
        [above("growth in area", 1.1)],
        SHAM,
        figure=9,
        plots=["extent"],
        note="The area hardly changes. This scotoma is smaller than a field, and the chapter's is "
        "larger.",
    ),
    Claim(
        "They expand most along the preferred orientation.",
        [above("growth in length, receptors", 0.25), above("growth in length − in width", 0)],
        SHAM,
        figure=9,
        plots=["extent"],
        note="There is no expansion to have a direction.",
    ),
    Claim(
        "A stimulus at the scotoma's edge seems to have shifted inward.",
        [above("inward shift, receptors", 0.1)],
        SHAM,
        figure=9,
        plots=["move"],
        note="The undamaged map drifts too, and in two of seeds 0 to 2 by just over the bound.",
    ),
    Claim(
        "With normal input again, the fields gradually return.",
        [below("move that remains / move", 0.5), above(OUTWARD, 0.2)],
        UNHEALED,
        figure=9,
        plots=["move"],
    ),
)
def scotoma(subject: Subject) -> Measurement:
    """5,000 bars with a central disc of radius 4 blind, then 10,000 with it healed.

    The edge is the cells centred 3 to 7 receptors from the middle, and the middle those within 1.5.
    An undamaged map drifts too, so moves are taken against a twin that sees the same bars. The
    control sees other bars. The chapter gives neither the scotoma's size nor a rate.
    """
    model, size = subject.model, retina_size(subject.model)
    if model.effects.lesions:
        raise NotRun("this makes a lesion of its own; use a model that has none")
    receptors = torch.stack(torch.meshgrid(*map(torch.arange, size), indexing="ij"), -1)
    blind = (_from_middle(receptors, size) <= SCOTOMA_RADIUS) & _is_damaged(subject)
    origin = subject.origin if isinstance(subject, Sham) else subject
    seed = subject.seed if _is_damaged(subject) else subject.seed + 1000
    after = _further(model.with_scotoma(blind), seed, _BLIND)
    still_blind = isinstance(subject, Sham) and subject.held
    healed = _further(after if still_blind else after.with_scotoma(None), seed, _HEALING)
    after = after.with_scotoma(None)
    models = {"before": model, "after": after, "healed": healed}
    centres = {name: afferent_fields(each).centres for name, each in models.items()} | _drift(
        origin
    )
    radius = _from_middle(centres["before"], size)
    moves = {name: _from_middle(centres[name], size) - radius for name in list(centres)[1:]}
    edge, middle = (radius > 3) & (radius < 7), radius < 1.5
    beyond_drift = {k: (moves[k] - moves[f"sham, {k}"])[edge].mean() for k in ("after", "healed")}
    cells = middle.nonzero()[:: max(int(middle.sum()) // 30, 1)]
    preference = analysis.orientation_map(model).preference
    was, now = (
        _field_extents(each, cells, centres["before"], preference) for each in (model, after)
    )
    values = {
        OUTWARD: beyond_drift["after"],
        "move in the middle": moves["after"][middle].mean(),
        "move that remains / move": ratio(beyond_drift["healed"], beyond_drift["after"]),
        "growth in area": ratio(now.prod(), was.prod()),
        "growth in length, receptors": (now - was)[0],
        "growth in length − in width": (now - was)[0] - (now - was)[1],
        "inward shift, receptors": _perceived_radius(model, centres["before"])
        - _perceived_radius(after, centres["before"]),
    }
    rings = range(10)
    curves = [
        Curve(name, rings, [move[radius.round() == r].mean() for r in rings])
        for name, move in moves.items()
    ]
    extents = [Curve("before", ["length", "width"], was), Curve("after", ["length", "width"], now)]
    plots: dict[str, Exhibit] = {
        "centres": Panels("grid", {k: _grid(centres[k]) for k in ("before", "after", "healed")}),
        "move": Plot("receptors from the middle", "outward move of field centres", curves),
        "extent": Plot("", "extent of central fields, receptors", extents),
    }
    return Measurement(
        values, plots, {"blind": blind[None].float(), "a bar": bars(model)(0, 2) * ~blind}
    )


ON_ROUND_SPOTS: dict[str, Any] = {
    "stimulus": {"name": "spots"},
    "images": 20_000,
    "unscheduled": ["prune"],
}


@functools.lru_cache(maxsize=8)
def _on_round_spots(subject: Subject) -> Any:
    return subject.regrown(**ON_ROUND_SPOTS).model


def lesion_and_ring(model: Any) -> tuple[Tensor, Tensor]:
    """The central sixth of each side, and the cells around it."""
    dead, near = (torch.zeros(model.params.cortex_shape, dtype=torch.bool) for _ in range(2))
    analysis.central(dead, 1 / 6).fill_(True)
    analysis.central(near, 7 / 24).fill_(True)
    return dead, near & ~dead


TIMES = (0, 100, 250, 500, 1000, 2500, 5000)


@PAPER.experiment(
    Claim(
        "At once after a lesion, input to the cells around it is unmasked.",
        [above("at once / before", 1.2)],
        SHAM,
        figure=10,
        plots=["responses", "course"],
    ),
    Claim(
        "Lateral inhibition then reorganizes, and partly suppresses that activity.",
        [below("lowest by 2,500 / at once", 0.9), above("at once / before", 1.2)],
        sham("the lesion, with the inhibitory weights frozen", "inhibitory"),
        figure=10,
        plots=["course"],
    ),
    Claim(
        "Over thousands of steps, those cells come to answer the lost cells' input again.",
        [above("at the end / lowest", 1.1), above("at the end / before", 1.2)],
        sham("the lesion, with the afferent weights frozen", "afferent"),
        figure=10,
        plots=["course"],
        note="They recover, but often nearly as much with the afferent weights frozen.",
    ),
    Claim(
        "The fields around the lesion move towards its centre.",
        [above("inward move, receptors", 0.2)],
        SHAM,
        figure=11,
        plots=["centres"],
    ),
)
def cortical_lesion(subject: Subject) -> Measurement:
    """As in the chapter, the map is first organized on round spots. Its central sixth then dies.

    It is left unpruned, so that lateral weights can move to the lesion's periphery.
    The response is that of the ring around the lesion, to spots at the dead cells' field centres.
    """
    model = _on_round_spots(subject.origin if isinstance(subject, Sham) else subject)
    size = retina_size(model)
    (dead, ring), centres = lesion_and_ring(model), afferent_fields(model).centres
    tests = [
        stimuli.spot(size, 3, 3, centre=at)
        for at in centres[dead][:: max(int(dead.sum()) // 64, 1)].tolist()
    ]
    spots, probe = stimuli.Spots(height=size[0], width=size[1]), stimuli.spot(size, 3, 3)
    before, pictures = respond(model, tests)[:, ring].mean(), {"before": respond(model, [probe])}
    frozen = list(subject.held) if isinstance(subject, Sham) else []
    model, course = (
        model.with_lesion(dead & _is_damaged(subject)).with_intervention(freeze=frozen),
        [],
    )
    for start, end in zip((0, *TIMES), TIMES, strict=False):
        model = _learned(model, spots, subject.seed, range(start, end))
        course.append(ratio(respond(model, tests)[:, ring].mean(), before))
        if end in (0, 1000, TIMES[-1]):
            pictures[f"after {end:,}"] = respond(model, [probe])
    moved, lowest = afferent_fields(model).centres, min(course[: TIMES.index(2500) + 1])
    focus = centres[dead].mean(0)
    values = {
        "at once / before": course[0],
        "lowest by 2,500 / at once": ratio(lowest, course[0]),
        "at the end / lowest": ratio(course[-1], lowest),
        "at the end / before": course[-1],
        "inward move, receptors": ((centres - focus).norm(dim=-1) - (moved - focus).norm(dim=-1))[
            ring
        ].mean(),
    }
    plots: dict[str, Exhibit] = {
        "responses": Panels("image", pictures),
        "course": Plot(
            "images since the lesion", "response / before", [Curve("model", TIMES, course)]
        ),
        "centres": Panels("grid", {"before": _grid(centres), "after": _grid(moved)}),
    }
    return Measurement(values, plots, {"a spot": probe})
