"""The images of a run, in order."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from torch import Tensor

from laminar_torch.errors import InputError, unknown
from laminar_torch.models import Circuit
from laminar_torch.models.intervention import Intervention, read_interventions
from laminar_torch.models.learning import BLOCK_IMAGES
from laminar_torch.parameters import flatten
from laminar_torch.stimuli import Source, make_source
from laminar_torch.stimuli.rearing import changed_settings
from laminar_torch.training.config import Development, Stage
from laminar_torch.training.exchange import ALONE, Rank
from laminar_torch.training.record import Record
from laminar_torch.training.timetable import Timetable

_NEVER = 2**62

# By their settings. Runs that are given one such dict read a folder of pictures only once.
Sources = dict[str, Source]


class Span(NamedTuple):
    """A part of a phase in which the same interventions hold: it shows images `start` to `end`."""

    name: str  # of its phase
    start: int
    end: int
    source: Source
    plastic: tuple[str, ...]
    changes: dict[str, Any]  # of parameters, as it begins
    first_index: int  # in its source
    settings: dict[str, Any]  # all of its source's, with its name
    diet: str  # its phase's name, and those of the interventions that change what it shows
    interventions: dict[str, Intervention]
    ends_phase: bool


class Block(NamedTuple):
    """Several learning steps in a row: `size` images in all, of which `images` are one rank's."""

    images: Tensor
    span: Span
    size: int


class Curriculum:
    """Cuts a run into spans, and those into blocks. No block or batch crosses a span's end."""

    def __init__(
        self,
        development: Development,
        record: Record,
        model: Circuit,
        kernels: Collection[str],
        stimuli: Mapping[str, Mapping[str, Any]],
        sources: Sources,
    ) -> None:
        self.seed, self.batch_size = development.seed, development.batch_size
        stage, clock = development.stage, Timetable(development, record.age)
        self.total, self.changes = clock.total, clock.scheduled(model.params)
        self.last_phase = clock.last_phase
        self.interventions = read_interventions(record.interventions)
        self.windows = {
            name: range(
                clock.time(each.start), _NEVER if each.end is None else clock.time(each.end)
            )
            for name, each in self.interventions.items()
        }
        edges = sorted({edge for each in self.windows.values() for edge in (each.start, each.stop)})
        for name in stage.own_phases:
            for kernel in set(stage.phases[name].plastic or ()) - set(kernels):
                raise unknown("plastic kernel", kernel, kernels)
        held, self.spans = flatten(development.model), list[Span]()
        for name, first, last, origin, is_whole in clock.stretches:
            phase = stage.phase(name)
            changes = {key: held.get(key, value) for key, value in phase.parameters.items()}
            zero = clock.offset if phase.stream is None else (phase.stream << 40) - origin
            for start, end in itertools.pairwise(
                [first, *(e for e in edges if first < e < last), last]
            ):
                holding = self.holding(start)
                diets = {key: each.data for key, each in holding.items() if each.data}
                diet, asked = (
                    "+".join([name, *diets]),
                    changed_stimulus(stage, phase.stimulus, *diets.values()),
                )
                source = make_source(asked, "data.", model.input_shape, stimuli.get(diet))
                if source.in_colour and not model.takes_colour:
                    raise InputError(f"the model {model.name!r} sees no colour; drop data.colour")
                settings = {"name": asked["name"], **source.settings()}
                span = Span(
                    *(name, start, end, sources.setdefault(repr(settings), source)),
                    plastic=tuple(kernels if phase.plastic is None else phase.plastic),
                    changes=changes if start == origin else {},
                    first_index=zero + start,
                    settings=settings,
                    diet=diet,
                    interventions=holding,
                    ends_phase=is_whole and end == last,
                )
                self.spans.append(span)

    def holding(self, shown: int) -> dict[str, Intervention]:
        """The interventions that hold once so many images have been shown."""
        return {
            name: self.interventions[name] for name, own in self.windows.items() if shown in own
        }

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


def changed_stimulus(
    stage: Stage, own: dict[str, Any], *diets: Mapping[str, Any]
) -> dict[str, Any]:
    for diet in diets:
        own = changed_settings(own, diet, stage.stimulus)
    return own
