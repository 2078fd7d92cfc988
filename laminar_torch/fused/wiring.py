"""The two shapes of wiring that the tuned operators know."""

from typing import Literal, NamedTuple

Size = tuple[int, int]
Edge = Literal["zero", "wrap", "reflect"]

# A weight of 0 is no connection, so a live one never decays below this. It is far above the
# denormal numbers, which are slow.
WEAKEST = 1e-20


class Stencil(NamedTuple):
    """A [target, source, dy, dx] kernel of odd sides, which every position shares."""

    targets: int
    sources: int
    window: Size
    source: Size
    edge: Edge
    margin: int = 0  # how far the source sheet reaches beyond the target sheet, on each side

    @property
    def target(self) -> Size:
        return self.source[0] - 2 * self.margin, self.source[1] - 2 * self.margin

    @property
    def weight_shape(self) -> tuple[int, ...]:
        return self.targets, self.sources, *self.window


class Field(NamedTuple):
    """A window of weights for each cell. Its operators also take the windows' corners."""

    targets: int
    sources: int
    window: Size
    source: Size
    target: Size
    edge: Edge
    aligned: bool  # whether neighbouring cells' windows are one source cell apart
    outgoing: bool = False  # whether the source cells own the windows

    @property
    def weight_shape(self) -> tuple[int, ...]:
        height, width = self.target
        if self.outgoing:
            return height, width, self.targets, *self.window
        return self.targets * height, width, self.sources, *self.window


class Disc(NamedTuple):
    """Which taps of a `Field` are connections: those whose two gaps come to at most `limit`."""

    limit: int
    square: bool  # whether each gap counts alone


Wiring = Stencil | Field
