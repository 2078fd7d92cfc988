"""The images of a run, in order."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from torch import Tensor

from laminar_torch.errors import unknown
from laminar_torch.stimuli import Source, make_source
from laminar_torch.training.config import Development


class Span(NamedTuple):
    """A phase, placed in the run: it shows images `start` to `end`."""

    name: str
    start: int
    end: int
    source: Source
    plastic: tuple[str, ...]


class Batch(NamedTuple):
    images: Tensor
    span: Span


class Curriculum:
    """Cuts a stage's phases into batches. No batch crosses the end of a phase."""

    def __init__(self, development: Development, kernels: Collection[str]) -> None:
        self.seed, self.batch_size = development.seed, development.batch_size
        self.spans: list[Span] = []
        self.total = 0
        for name, phase in development.stage.phases.items():
            plastic = tuple(kernels if phase.plastic is None else phase.plastic)
            for kernel in plastic:
                if kernel not in kernels:
                    raise unknown("plastic kernel", kernel, kernels)
            if phase.images:
                end = self.total + max(round(phase.images * development.fraction), 1)
                self.spans.append(Span(name, self.total, end, make_source(phase.stimulus), plastic))
                self.total = end

    def fingerprint(self) -> str:
        """Changes if the files behind any phase do. It reads them, so errors come up front."""
        return "".join(span.source.fingerprint() for span in self.spans)

    def batches(self, shown: int) -> Iterator[Batch]:
        """The batches that remain after `shown` images."""
        for span in self.spans:
            for first in range(max(span.start, shown), span.end, self.batch_size):
                indices = range(first, min(first + self.batch_size, span.end))
                yield Batch(span.source.batch(self.seed, indices), span)
