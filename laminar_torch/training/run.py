"""A run in progress: its model, laws and record, and their place in a checkpoint."""

import dataclasses
import logging
import zlib
from collections.abc import Callable, Iterator
from functools import partial, reduce
from pathlib import Path
from typing import Any, Self

from torch import Tensor

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import CheckpointError, InputError
from laminar_torch.models import MODELS, Circuit
from laminar_torch.models.divergence import check_weights
from laminar_torch.models.learning import Course, Learner
from laminar_torch.optim.storing import restore_laws, stored_laws
from laminar_torch.parameters import flatten, from_plain, to_plain
from laminar_torch.system.memory import require_memory
from laminar_torch.training.config import Development, Stage
from laminar_torch.training.curriculum import Block, Curriculum, Sources, Span, scheduled
from laminar_torch.training.exchange import ALONE

log = logging.getLogger(__name__)

_LEAST_SHEETS = 8  # of an image's size, that even a small circuit holds while it settles


@dataclasses.dataclass
class Record:
    """What has happened so far."""

    images: int = 0
    seconds: float = 0.0
    backend: str = "auto"  # until one is chosen
    compiled: bool = False
    device: str = "cpu"  # its kind
    init: str | None = None  # the checkpoint that it started from
    data_fingerprint: str = ""
    learned: list[str] = dataclasses.field(default_factory=list)
    history: list[dict[str, float]] = dataclasses.field(default_factory=list)
    phase_ends: dict[str, int] = dataclasses.field(default_factory=dict)
    # The weights and the parameters at the end of each phase, if the stage embeds them.
    snapshots: dict[str, dict[str, Tensor]] = dataclasses.field(default_factory=dict)
    snapshot_parameters: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)

    @property
    def phase(self) -> str | None:
        """The phase of the last image shown."""
        return next((name for name, end in self.phase_ends.items() if self.images <= end), None)


class Run:
    """A model on its way through a stage."""

    def __init__(
        self,
        development: Development,
        model: Circuit,
        stimuli: dict[str, Any] | None = None,
        sources: Sources | None = None,
    ) -> None:
        """`stimuli` are settings by phase, for those that the stage leaves open."""
        self.development, self.model, self.learner = development, model, Learner(model)
        self.plasticity, self.laws = self.learner.plasticity, self.learner.laws
        sources = {} if sources is None else sources
        self.curriculum = Curriculum(development, model, self.plasticity, stimuli or {}, sources)
        self.record = Record(
            data_fingerprint=self.curriculum.fingerprint(),
            phase_ends={span.name: span.end for span in self.curriculum.spans},
        )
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
        """A run from zero weights, or from the weights and parameters of `init`."""
        stage = development.stage
        if init is not None and init.model != stage.model:
            wanted = f"stage={stage.after}" if stage.after else "that model"
            raise CheckpointError(
                f"{init.path} holds the model {init.model!r}, but stage={stage.name} develops "
                f"{stage.model!r}; give init= a checkpoint of {wanted}"
            )
        kind, overrides = MODELS[stage.model], development.overrides
        if stage.after is not None:
            _check_predecessor(stage, init)
        if init is not None:
            model = init.build(overrides)
        else:
            # A first radius sizes the weights, so the schedule's first values come before them.
            first = scheduled(development, kind.Parameters()).get(0, {})
            known = flatten(to_plain(kind.Parameters()))
            overrides |= {key: value for key, value in first.items() if key in known}
            model = kind.build(overrides, development.seed)
        run = cls(development, model, None, sources)
        if development.batch_size > run.curriculum.total:
            raise InputError(
                f"batch_size={development.batch_size} is more than this run's "
                f"{run.curriculum.total:,} images; lower it"
            )
        pixels = development.batch_size * run.curriculum.spans[0].source(0, 0).nbytes
        what = f"batch_size={development.batch_size}"
        require_memory(_LEAST_SHEETS * pixels, what, "lower it")
        if stage.after is not None:
            run.keep_snapshot(stage.after)
        timed = [(span.start, span.changes) for span in run.curriculum.spans if span.changes]
        timed = sorted([*run.curriculum.changes.items(), *timed], key=lambda item: item[0])
        # A change that the model would refuse is refused now.
        reduce(model.adjusted, [flatten(changes) for _, changes in timed], model.params)
        run.follow_schedule(range(1))
        run.begin(run.curriculum.spans[0])
        return run

    @classmethod
    def resumed(cls, saved: Checkpoint, sources: Sources | None = None) -> Self:
        """The run that wrote `saved`, where it was then."""
        development, record = read_training(saved)
        training = saved.training or {}
        run = cls(development, saved.build(), training["stimuli"], sources)
        if record.data_fingerprint != run.record.data_fingerprint:
            raise InputError(
                f"the pictures that {saved.path} was training on have changed; put them back, "
                "or start a new run from it with init="
            )
        run.record = record
        restore_laws(run.model, run.laws, training["laws"])
        return run

    @property
    def finished(self) -> bool:
        return self.record.images >= self.curriculum.total

    @property
    def next_span(self) -> Span:
        spans = self.curriculum.spans
        return next((span for span in spans if self.record.images < span.end), spans[-1])

    def first_images(self, steps: int = 1) -> Tensor:
        """The (steps, B, C, H, W) batches that its present phase starts with."""
        span, size = self.next_span, self.curriculum.batch_size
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
        """Makes a phase's changes. Until then, a checkpoint holds the phase before as it ended."""
        if span.changes:
            self.unlearned()
            self._adjust(span.changes)
            # First weights of a pathway that the changes connect were not learned.
            self._at_start = {name: _checksum(p.weight) for name, p in self.plasticity.items()}

    def _adjust(self, changes: dict[str, Any]) -> None:
        self.model.adjust(changes)
        rates = self.model.learning_rates()
        for name, (weight, law) in self.plasticity.items():
            if name in rates:
                law.group_of(weight)["lr"] = rates[name]

    def keep_snapshot(self, phase: str) -> None:
        """Embeds the model in the record, if the stage asks. Unchanged weights are stored once."""
        stage = self.development.stage
        if not stage.embed_snapshots or (phase in stage.phases and not stage.phases[phase].embed):
            return
        last = next(reversed(self.record.snapshots.values()), {})
        self.record.snapshots[phase] = {
            name: last[name] if name in last and last[name].equal(value) else value
            for name, value in checkpoint.weights_of(self.model).items()
        }
        self.record.snapshot_parameters[phase] = to_plain(self.model.params)

    def unlearned(self) -> list[str]:
        """The kernels that were plastic, and have not changed.

        A rate of 0 excuses a kernel, as long as another has learned.
        """
        for name, (weight, _) in self.plasticity.items():
            if name not in self.record.learned and _checksum(weight) != self._at_start[name]:
                self.record.learned.append(name)
        plastic = dict.fromkeys(name for span in self.curriculum.spans for name in span.plastic)
        rates = self.model.learning_rates() if self.record.learned else {}
        return [name for name in plastic if name not in self.record.learned and rates.get(name, 1)]

    def save(self, path: Path) -> None:
        """Writes a checkpoint that `resumed` continues exactly. Diverged weights are refused."""
        check_weights(self.model)
        self.unlearned()
        training = {
            "development": to_plain(self.development),
            "record": dict(vars(self.record)),
            "laws": stored_laws(self.model, self.laws),
            "stimuli": {span.name: span.settings for span in self.curriculum.spans},
        }
        checkpoint.save(self.model, path, training)


def _check_predecessor(stage: Stage, init: Checkpoint | None) -> None:
    """A stage starts from the one before it, or goes on from itself."""
    remedy = f"give init= a checkpoint of stage={stage.after}"
    if init is None:
        raise InputError(f"stage={stage.name} starts from stage={stage.after}; {remedy}")
    if init.training is None:  # saved from Python, and so the user's own making
        return
    earlier, record = read_training(init)
    if record.phase not in (stage.after, *stage.own_phases):
        raise CheckpointError(
            f"{init.path} is from {record.phase}, but stage={stage.name} starts from "
            f"{stage.after}; {remedy}, or leave init= out for the shipped one"
        )
    if earlier.stage.preset != stage.preset:
        raise CheckpointError(
            f"{init.path} has preset={earlier.stage.preset}, not {stage.preset}; {remedy} "
            f"preset={stage.preset}"
        )


def _checksum(weight: Tensor) -> int:
    """Shows whether weights have changed, without a copy of them."""
    return zlib.crc32(weight.detach().cpu().contiguous().numpy().data)


def read_training(saved: Checkpoint) -> tuple[Development, Record]:
    """How the model in a checkpoint was developed, and what happened."""
    if saved.training is None:
        raise CheckpointError(f"{saved.path} holds weights but no training run; use it with init=")
    try:
        development = from_plain(Development, saved.training["development"])
        return development, Record(**saved.training["record"])
    except (InputError, KeyError, TypeError) as error:
        raise CheckpointError(f"{saved.path} has a damaged training record ({error})") from None
