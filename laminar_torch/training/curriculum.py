"""The images of a run, in order."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch.errors import InputError, unknown
from laminar_torch.models import Circuit
from laminar_torch.models.learning import BLOCK_IMAGES
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.stimuli import Source, make_source
from laminar_torch.training.config import Development
from laminar_torch.training.exchange import ALONE, Rank

# By their settings. Runs that are given one such dict read a folder of pictures only once.
Sources = dict[str, Source]


class Span(NamedTuple):
    """A phase, placed in the run: it shows images `start` to `end`."""

    name: str
    start: int
    end: int
    source: Source
    plastic: tuple[str, ...]
    changes: dict[str, Any]  # of parameters, as it begins
    first_index: int  # in its source
    settings: dict[str, Any]  # all of its source's, with its name


class Block(NamedTuple):
    """Several learning steps in a row: `size` images in all, of which `images` are one rank's."""

    images: Tensor
    span: Span
    size: int


def scheduled(development: Development, params: Any, total: int = -1) -> dict[int, dict[str, Any]]:
    """What changes once so many images have been shown, in a run of `total` images.

    A schedule spells a parameter's dots as underscores, so that the command line can reach it.
    """
    dotted = {key.replace(".", "_"): key for key in flatten(to_plain(params))}
    length = sum(development.stage.phases[name].images for name in development.stage.own_phases)
    changes: dict[int, dict[str, Any]] = {}
    for key, values in development.stage.schedule.items():
        for when, value in sorted(values.items(), key=lambda item: _order(item[0], length)):
            time = total if when == "end" else math.ceil(int(when) * development.fraction - 1e-9)
            changes.setdefault(time, {})[dotted.get(key, key)] = value
    return changes


def _order(when: int | str, length: int) -> int:
    return length if when == "end" else int(when)


class Curriculum:
    """Cuts a stage's phases into blocks. No block, and so no batch, crosses the end of a phase."""

    def __init__(
        self,
        development: Development,
        model: Circuit,
        kernels: Collection[str],
        stimuli: Mapping[str, Mapping[str, Any]],
        sources: Sources,
    ) -> None:
        self.seed, self.batch_size = development.seed, development.batch_size
        self.spans: list[Span] = []
        self.total = 0
        held = flatten(development.model)
        for name in development.stage.own_phases:
            phase = development.stage.phase(name)
            plastic = tuple(kernels if phase.plastic is None else phase.plastic)
            for kernel in plastic:
                if kernel not in kernels:
                    raise unknown("plastic kernel", kernel, kernels)
            if phase.images:
                end = self.total + max(round(phase.images * development.fraction), 1)
                source = make_source(phase.stimulus, "data.", model.input_shape, stimuli.get(name))
                if source.in_colour and not model.takes_colour:
                    raise InputError(f"the model {model.name!r} sees no colour; drop data.colour")
                changes = {key: held.get(key, value) for key, value in phase.parameters.items()}
                first = self.total if phase.stream is None else phase.stream << 40
                settings = {"name": phase.stimulus["name"], **to_plain(source)}
                source = sources.setdefault(repr(settings), source)
                span = Span(name, self.total, end, source, plastic, changes, first, settings)
                self.spans.append(span)
                self.total = end
        self.changes = scheduled(development, model.params, self.total)

    def fingerprint(self) -> str:
        """Changes if the files behind any phase do. It reads them, so errors come up front."""
        return "".join(span.source.fingerprint() for span in self.spans)

    def blocks(self, shown: int, max_steps: int = -1, rank: Rank = ALONE) -> Iterator[Block]:
        """What remains after `shown` images, up to the run's step `max_steps` if that is not −1."""
        for span, indices, size in self.places(shown, max_steps, rank):
            yield Block(span.source.batch(self.seed, indices), span, size)

    def places(
        self, shown: int, max_steps: int = -1, rank: Rank = ALONE
    ) -> Iterator[tuple[Span, range, int]]:
        """Each of `blocks`, with its images' numbers in place of the images."""
        # A short run has short blocks, so that it still has its checkpoints and reports.
        size = max(min(BLOCK_IMAGES, self.total // 100) // self.batch_size, 1) * self.batch_size
        done = (min(max(shown, span.start), span.end) - span.start for span in self.spans)
        taken = sum(math.ceil(images / self.batch_size) for images in done)
        steps_left = self.total if max_steps < 0 else max(max_steps - taken, 0)
        for span in self.spans:
            while span.start <= shown < span.end and steps_left:
                on_grid = shown + size - (shown - span.start) % size
                end = min(on_grid, span.end, shown + steps_left * self.batch_size)
                # Each rank draws as many as the others, even past the end of the phase.
                first, each = span.first_index + shown - span.start, -((shown - end) // rank.size)
                own = range(first + rank.number, first + each * rank.size, rank.size)
                yield span, own, end - shown
                steps_left -= math.ceil((end - shown) / self.batch_size)
                shown = end

    def stretches(self, shown: int, images: int) -> Iterator[tuple[int, int]]:
        """A block as runs of steps with nothing due between them: how many, and of what size."""
        end = shown + images
        while shown < end:
            size = min(self.batch_size, end - shown)
            due = min([end, *(time for time in self.changes if time > shown)])
            count = min((end - shown) // size, -((shown - due) // size))
            yield count, size
            shown += count * size


class Ahead(Iterator[Block]):
    """Blocks on their device. `prepare` draws the next one and sends it off, without waiting."""

    def __init__(self, blocks: Iterator[Block], device: torch.device) -> None:
        self._blocks, self._device, self._ready = blocks, device, list[Block]()

    def prepare(self) -> None:
        for block in () if self._ready else itertools.islice(self._blocks, 1):
            images = block.images.pin_memory() if self._device.type == "cuda" else block.images
            self._ready.append(block._replace(images=images.to(self._device, non_blocking=True)))

    def __next__(self) -> Block:
        self.prepare()
        if not self._ready:
            raise StopIteration
        return self._ready.pop()
