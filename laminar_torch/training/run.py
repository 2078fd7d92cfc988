"""A run in progress: its model, laws and record, and their place in a checkpoint."""

import logging
import zlib
from collections.abc import Callable, Iterator
from functools import partial, reduce
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import InputError
from laminar_torch.models import Circuit
from laminar_torch.models.divergence import check_weights
from laminar_torch.models.intervention import Intervention
from laminar_torch.models.learning import Course, Learner
from laminar_torch.optim.storing import restore_laws, restore_states, stored_laws
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.system.memory import require_memory
from laminar_torch.training.config import Development
from laminar_torch.training.curriculum import Block, Curriculum, Sources, Span
from laminar_torch.training.descent import beginning
from laminar_torch.training.exchange import ALONE
from laminar_torch.training.record import Record, read_training

log = logging.getLogger(__name__)

_LEAST_SHEETS = 8  # of an image's size, that even a small circuit holds while it settles


class Run:
    """A model on its way through a stage. `Run.new` makes one, and `fit` trains its `model`.

    Example:
        >>> from laminar_torch.training import Development, Phase, Run, Stage
        >>> stage = Stage("brief", "laminart", {"vision": Phase(20, {"name": "rectangles"})})
        >>> Run.new(Development(stage, seed=0, fraction=1.0, batch_size=1)).finished
        False
    """

    def __init__(
        self,
        development: Development,
        model: Circuit,
        record: Record | None = None,
        stimuli: dict[str, Any] | None = None,
        sources: Sources | None = None,
    ) -> None:
        """`stimuli` are settings by phase, for those that the stage leaves open."""
        self.development, self.model, self.learner = development, model, Learner(model)
        self.plasticity, self.laws = self.learner.plasticity, self.learner.laws
        self.record = record = record or Record()
        sources = {} if sources is None else sources
        plan = Curriculum(development, record, model, self.plasticity, stimuli or {}, sources)
        self.curriculum = plan
        if not record.phase_ends:
            record.data_fingerprint = plan.fingerprint()
            record.phase_ends = {span.name: span.end for span in plan.spans}
        self.rank = ALONE
        self.prepared: Any = None  # what its path was chosen for
        self._obstacles: set[str | None] = {None}  # those that the log has named
        self.settle_steps: list[float] = []  # per image, since the last report
        self._at_start = {name: _checksum(p.weight) for name, p in self.plasticity.items()}

    @classmethod
    def new(
        cls,
        development: Development,
        init: Checkpoint | None = None,
        sources: Sources | None = None,
    ) -> Self:
        """A run from first weights, or from `init`, which goes on at its age in the stage."""
        run = cls(*beginning(development, init), sources)
        plan, record = run.curriculum, run.record
        run._refuse_what_cannot_be_done()
        if record.age and init and init.training:
            restore_states(run.model, run.laws, init.training["laws"])
        if development.stage.after is not None and record.age is None:
            run.keep_snapshot(development.stage.after)
        run.follow_schedule(range(1))
        run.begin(plan.spans[0])
        return run

    def _refuse_what_cannot_be_done(self) -> None:
        """At once, and not when its time comes."""
        plan, model, size = self.curriculum, self.model, self.development.batch_size
        if size > plan.total:
            raise InputError(
                f"batch_size={size} is more than this run's {plan.total:,} images; lower it"
            )
        if size > 1 and model.learns_from_a_movie:
            raise InputError(
                f"{model.name} learns from the order of its images; use batch_size=1 on one device"
            )
        image = plan.spans[0].source(0, 0)
        require_memory(_LEAST_SHEETS * size * image.nbytes, f"batch_size={size}", "lower it")
        to_come = {key for changes in plan.changes.values() for key in changes}
        for key in flatten(self.development.model).keys() & to_come:
            name = key.replace(".", "_")
            raise InputError(f"model.{key} follows a schedule; set stage.schedule.{name}.0=...")
        timed = [(span.start, span.changes) for span in plan.spans if span.changes]
        timed = sorted([*plan.changes.items(), *timed], key=lambda item: item[0])
        with model.intact():
            reduce(model.adjusted, [flatten(changes) for _, changes in timed], model.params)
        for name, each in plan.interventions.items():
            try:
                model.check_intervention(each, tuple(image.shape))
            except InputError as error:
                raise InputError(f"interventions.{name}: {error}") from None
            if plan.windows[name].start >= plan.total:
                log.warning("interventions.%s starts only after this run's last image", name)

    @classmethod
    def resumed(cls, saved: Checkpoint, sources: Sources | None = None) -> Self:
        """The run that wrote `saved`, where it was then."""
        development, record = read_training(saved)
        training = saved.training or {}
        run = cls(development, saved.build(), record, training["stimuli"], sources)
        if record.data_fingerprint != run.curriculum.fingerprint():
            raise InputError(
                f"the pictures that {saved.path} was training on have changed; put them back, "
                "or start a new run from it with init="
            )
        record.failure = None  # until it gets that far again
        restore_laws(run.model, run.laws, training["laws"])
        return run

    @property
    def finished(self) -> bool:
        """Whether it has seen all of its images."""
        return self.record.images >= self.curriculum.total

    @property
    def next_span(self) -> Span:
        spans = self.curriculum.spans
        return next((span for span in spans if self.record.images < span.end), spans[-1])

    def labels(self) -> dict[str, Any]:
        """What tells it from other runs, by the keys of the command line."""
        development, record = self.development, self.record
        labels = {"stage": development.stage.name, "seed": development.seed}
        others = {"preset": development.stage.preset, "init": record.init}
        others |= {key: getattr(development, key) for key in ("restart", "images")}
        others |= {k: v for k in ("fraction", "batch_size") if (v := getattr(development, k)) != 1}
        nested = {"model": development.model, "interventions": record.interventions}
        return labels | {k: v for k, v in others.items() if v} | flatten(nested) | record.given

    def first_images(self, steps: int = 1, span: Span | None = None, size: int = 0) -> Tensor:
        """The (steps, B, C, H, W) batches that a span starts with; by default its present one."""
        span, size = span or self.next_span, size or self.curriculum.batch_size
        indices = range(span.first_index, span.first_index + steps * size)
        return span.source.batch(self.curriculum.seed, indices).unflatten(0, (steps, size))

    @property
    def image_size(self) -> tuple[int, ...]:
        return tuple(self.first_images().shape[-2:])

    def course(self, span: Span) -> Course:
        return Course(span.plastic, span.source.boundary, self.development.stage.stop)

    def blocks(self, max_steps: int = -1) -> Iterator[Block]:
        return self.curriculum.blocks(self.record.images, max_steps, self.rank)

    def learn(self, block: Block, meanwhile: Callable[[], Any] = lambda: None) -> None:
        """Takes the block's learning steps. The host does `meanwhile` while a GPU is busy."""
        if self.record.images == block.span.start > 0:
            self.begin(block.span)
        images = block.images
        for count, size in self.curriculum.stretches(self.record.images, block.size):
            # A rank with no share of a phase's last batch settles an image that counts for nothing.
            own = max(self.rank.share(size), 1)
            batches, images = images[: count * own], images[count * own :]
            self._learn(batches.unflatten(0, (count, own)), block.span, size, meanwhile)

    def _learn(self, batches: Tensor, span: Span, size: int, meanwhile: Callable[[], Any]) -> None:
        """Steps with nothing due between them, each on this rank's share of `size` images."""
        exchange = partial(self.rank.exchange, images=size) if self.rank.size > 1 else None
        taken = self.learner.taken
        try:
            steps = self.learner.learn(batches, self.course(span), exchange, meanwhile)
        except BaseException:
            self.record.images += (self.learner.taken - taken) * size
            raise
        self.advance(len(batches) * size, steps)

    def advance(self, images: int, steps: float) -> None:
        """Notes that it has learned from so many more, in a mean of so many settling steps."""
        shown, self.record.images = self.record.images, self.record.images + images
        self.follow_schedule(range(shown + 1, shown + images + 1))
        if self.finished:
            self._treat(self.curriculum.holding(self.record.images))
        self.settle_steps += [steps] * images
        if self.learner.obstacle not in self._obstacles:
            self._obstacles.add(self.learner.obstacle)
            log.info("Its step runs as written, since %s", self.learner.obstacle)

    def follow_schedule(self, times: range) -> None:
        """Makes the changes that fall due at those counts of images."""
        for time in times:
            if time in self.curriculum.changes:
                self._adjust(self.curriculum.changes[time])

    def begin(self, span: Span) -> None:
        """Makes a span's changes. Until then, a checkpoint holds the one before as it ended."""
        if span.changes:
            self.unlearned()
            self._adjust(span.changes)
            # First weights of a pathway that the changes connect were not learned.
            self._at_start = {name: _checksum(p.weight) for name, p in self.plasticity.items()}
        self._treat(span.interventions)

    def _adjust(self, changes: dict[str, Any]) -> None:
        """It prunes no weight that is frozen or cut, or that is a dead cell's."""
        model, held, spared = self.model, self.learner.held(), dict[str, Any]()
        for name, (weight, _) in self.plasticity.items():
            if name in held:
                spared[name] = ...
            elif model.effects.lesions and weight.dim() == 5:  # each cell has its own
                spared[name] = model.dead(model.main_sheet, weight.shape[:2]).to(weight.device)
        with self.learner.retuning(), model.intact(), torch.no_grad():
            weights = {name: self.plasticity[name].weight for name in spared}
            before = {name: each[spared[name]].clone() for name, each in weights.items()}
            model.adjust(changes)
            for name, old in before.items():
                if (now := weights[name][spared[name]]).shape == old.shape:
                    weights[name][spared[name]] = old.where(old != 0, now)

    def _treat(self, interventions: dict[str, Intervention]) -> None:
        """Any that the caller has put on the model stay."""
        held, own = self.model.interventions, self.curriculum.interventions
        wanted = {name: each for name, each in held.items() if name not in own} | interventions
        if wanted != held:
            with self.learner.retuning():
                self.model.intervene(wanted)

    def keep_snapshot(self, phase: str) -> None:
        """Embeds the model in the record, if the stage asks. Unchanged weights are stored once."""
        stage, record = self.development.stage, self.record
        if not stage.embed_snapshots or (phase in stage.phases and not stage.phases[phase].embed):
            return
        last, now = next(reversed(record.snapshots.values()), {}), checkpoint.of(self.model)
        record.snapshots[phase] = {
            name: last[name] if name in last and last[name].equal(value) else value.clone()
            for name, value in now.weights.items()
        }
        record.snapshot_parameters[phase] = now.parameters
        record.snapshot_interventions[phase] = dict(now.interventions)

    def unlearned(self) -> list[str]:
        """The kernels that were plastic, and have not changed.

        An intervention excuses a kernel, and so does a rate of 0 if another has learned.
        """
        for name, (weight, _) in self.plasticity.items():
            if name not in self.record.learned and _checksum(weight) != self._at_start[name]:
                self.record.learned.append(name)
        plastic = dict.fromkeys(name for span in self.curriculum.spans for name in span.plastic)
        rates = self.model.learning_rates() if self.record.learned else {}
        rates |= dict.fromkeys(self.learner.held(), 0)
        return [name for name in plastic if name not in self.record.learned and rates.get(name, 1)]

    def save(self, path: Path) -> None:
        """Writes a checkpoint that `resumed` continues exactly. Diverged weights are refused."""
        check_weights(self.model)
        self.unlearned()
        checkpoint.save(self.model, path, self.training())

    def training(self) -> dict[str, Any]:
        """Its part of a checkpoint."""
        record = self.record
        record.status = "diverged" if record.failure else "finished" if self.finished else "stopped"
        last = self.curriculum.spans[-1]
        record.is_grown = last.ends_phase and last.name == self.curriculum.last_phase
        return {
            "development": to_plain(self.development),
            "record": dict(vars(self.record)),
            "laws": stored_laws(self.model, self.laws),
            "stimuli": {span.diet: span.settings for span in self.curriculum.spans},
        }


def _checksum(weight: Tensor) -> int:
    """Shows whether weights have changed, without a copy of them."""
    return zlib.crc32(weight.detach().cpu().contiguous().numpy().data)
