"""An intervention, as data."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from laminar_torch.parameters import NonNegative, Whole, from_plain, parameters, to_plain

Names = str | list[str]
_Place = Annotated[int, Field(ge=0, lt=4096)]


@parameters
class Intervention:
    """What is done to a cortex, or to what it sees. Several effects may be one intervention."""

    cut: Names = dataclasses.field(default_factory=list)  # pathways: they neither carry nor learn
    scale: dict[str, NonNegative] = dataclasses.field(default_factory=dict)  # these learn on
    freeze: Names = dataclasses.field(default_factory=list)  # kernels
    silence: Names = dataclasses.field(default_factory=list)  # sheets; `retina` is a scotoma
    # The patch that is silenced, in cells. With no radius and no cells, it is the whole sheet.
    radius: Annotated[NonNegative, Field(le=2048)] | None = None
    centre: tuple[_Place, _Place] | None = None  # (row, column); by default the middle cell
    shape: Literal["disc", "square"] = "disc"
    cells: list[tuple[_Place, _Place]] | None = None
    model: dict[str, Any] = dataclasses.field(default_factory=dict)  # other values of parameters
    data: dict[str, Any] = dataclasses.field(default_factory=dict)  # other settings of the stimulus
    # In a run it holds from when `start` images have been shown until `end` have, or for good.
    start: Whole = 0
    end: Whole | None = None

    def __post_init__(self) -> None:
        if not (self.factors or self.freeze or self.silence or self.model or self.data):
            raise ValueError("it does nothing; give it cut, scale, freeze, silence, model or data")
        if not self.silence and (self.radius, self.centre, self.cells) != (None, None, None):
            raise ValueError("radius, centre and cells are of a patch; add silence=SHEET")
        if self.centre is not None and self.radius is None:
            raise ValueError("a centre needs a radius; add one")
        if self.cells is not None and self.radius is not None:
            raise ValueError("give a patch a radius or its cells, not both")
        if self.end is not None and self.end < self.start:
            raise ValueError(f"end={self.end} is before start={self.start}; both count from 0")

    @property
    def factors(self) -> list[tuple[str, float]]:
        return [*((name, 0.0) for name in listed(self.cut)), *self.scale.items()]

    def settings(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        return {k: v for k, v in to_plain(self).items() if v not in ([], {}, defaults[k])} | (
            {"cells": []} if self.cells == [] else {}
        )

    def __str__(self) -> str:
        shown = self.settings() | ({"cells": len(self.cells)} if self.cells else {})
        return ", ".join(f"{key}={value}" for key, value in shown.items())


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else names


def read_interventions(plain: Mapping[str, Any]) -> dict[str, Intervention]:
    return {
        name: from_plain(Intervention, each, f"interventions.{name}.")
        for name, each in plain.items()
    }
