"""Takes a model from the start of a settle to its end, on compiled steps where it may."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import torch
from torch import Tensor
from torch.utils._pytree import tree_leaves, tree_map

from laminar_torch.connections import Boundary, WideKernel
from laminar_torch.dynamics import Recorder, StopRule, settle
from laminar_torch.dynamics.settling import Settled
from laminar_torch.fused import mode
from laminar_torch.fused.graph import Uncompilable
from laminar_torch.fused.programs import Program, Stopping, leaves_of
from laminar_torch.models.fingerprints import Fingerprint, left_as_it_was, loose_values

if TYPE_CHECKING:
    from laminar_torch.models.circuit import Circuit

log = logging.getLogger(__name__)

# Tracing a step costs about as much as taking it this many times.
TRACE_STEPS = 30
_MOST_SHAPES = 16


class Viewing(NamedTuple):
    """How a model is shown its input. With `steps`, `stop` only says whether it converged."""

    boundary: Boundary
    stop: StopRule
    steps: int | None

    @property
    def span(self) -> tuple[int, int]:
        return self.stop.span(self.steps)


class Compiled(NamedTuple):
    step: Program
    finish: Program | None


class Opening(NamedTuple):
    """How a learning step on images of one shape starts."""

    begin: Program | None  # from the images to the first state and the drive
    compiled: Compiled | None
    obstacle: str | None


class Programs:
    """A model's compiled steps, for as long as the model stays as it was. A copy has none."""

    def __init__(self) -> None:
        self.fingerprint: Fingerprint | None = None
        self.self_contained = False
        self.obstacle: str | None = None  # why the latest step was not compiled
        self._known: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Programs, ()

    def refresh(self, model: "Circuit") -> None:
        """Forgets what was compiled for a model that has since changed."""
        model.params  # noqa: B018  (reading them may note a layer's new ones)
        now = Fingerprint(model)
        if now != self.fingerprint or len(self._known) > _MOST_SHAPES:
            self.fingerprint, self.self_contained, self._known = now, not loose_values(model), {}

    def held(self) -> list[Any]:
        return list(self._known.values())

    def is_current(self, model: "Circuit") -> bool:
        return Fingerprint(model) == self.fingerprint

    def for_call(
        self, model: "Circuit", start: Any, drive: Any, viewing: Viewing
    ) -> Compiled | None:
        """By the rule in docs/tuned-path.md, unless `model.compile_step` says."""
        asked, most = model.compile_step, viewing.span[1]
        pays = most > 1 and (mode.is_lasting() or tree_leaves(start)[0].is_cpu)
        if not (most and (pays if asked is None else asked)):
            return None
        if not is_tuned(start, drive):
            return None
        self.refresh(model)
        if not self.self_contained:
            self._known = {}
            if not asked and most < TRACE_STEPS:
                return None
        compiled = self.compiled(model, start, drive, viewing.boundary)
        programs = filter(None, compiled or ())
        wanted = (each.requires_grad for program in programs for each in program.sources)
        return None if torch.is_grad_enabled() and any(wanted) else compiled

    def compiled(self, model: "Circuit", start: Any, drive: Any, boundary: Boundary) -> Any:
        """The model's step and finish as they were at the last `refresh`, or None."""
        assert self.fingerprint is not None
        if self.fingerprint.hooked:
            self.obstacle = f"{self.fingerprint.hooked} has a forward hook"
            return None
        shapes = [getattr(each, "shape", ()) for each in tree_leaves((start, drive))]
        if len({shape[:1] for shape in shapes} - {()}) > 1:
            self.obstacle = "a part of its state or drive is not one for each sample"
            return None
        key = boundary, *(shape[1:] for shape in shapes)
        known = self._known.get(key) or _compile(model, start, drive, boundary)
        self._known[key], self.obstacle = known, known if isinstance(known, str) else None
        return None if isinstance(known, str) else known

    def opened(self, model: "Circuit", images: Tensor, boundary: Boundary) -> tuple[Any, Any, Any]:
        """The first state, the drive, and `compiled`. In a run, the start is compiled too."""

        def begin(images: Tensor, _: Any = None, __: Any = None) -> tuple[Any, Any]:
            drive = model.acting.sense(images, boundary)
            return model.acting.begin(drive), drive

        key = "opening", boundary, images.shape
        if known := self._known.get(key):
            kept, compiled, self.obstacle = known
            start, drive = kept(images.contiguous().flatten(1), ()) if kept else begin(images)
            return start, drive, compiled
        (start, drive), self.obstacle = begin(images), None
        compiled = self.compiled(model, start, drive, boundary) if is_tuned(start, drive) else None
        # A transform is far quicker than the same sums, and a program holds none.
        is_wide = any(isinstance(each, WideKernel) for each in model.modules())
        program = _program(model, begin, images, (), boundary) if compiled and not is_wide else ""
        kept = program if isinstance(program, Program) else None
        self._known[key] = Opening(kept, compiled, self.obstacle)
        # The first image must get the same bits as any other, or a resume would not be exact.
        return self.opened(model, images, boundary) if kept else (start, drive, compiled)


def is_tuned(*trees: Any) -> bool:
    leaves = (each for tree in trees for each in leaves_of(tree) if isinstance(each, Tensor))
    return mode.is_tuned(*(each for each in leaves if each.is_floating_point()))


def _compile(model: "Circuit", start: Any, drive: Any, boundary: Boundary) -> Compiled | str:
    step = _program(model, model.acting.step, start, drive, boundary)
    if isinstance(step, str):
        return step
    if (step.result.structure, step.result.shapes) != (step.state.structure, step.state.shapes):
        return "it changes the shape of its state"
    finish = _program(model, model.finish, start, drive, boundary)
    return Compiled(step, None if isinstance(finish, str) else finish)


def _program(
    model: "Circuit", method: Any, start: Any, drive: Any, boundary: Boundary
) -> Program | str:
    try:
        with left_as_it_was(model):
            return Program(lambda now, given: method(now, given, boundary), start, drive)
    except Uncompilable as reason:
        return str(reason)
    except Exception as error:  # a real fault will show itself in the uncompiled step
        log.debug("tracing %s failed", method, exc_info=True)
        return f"tracing it raised {type(error).__name__}"


def settled(model: "Circuit", start: Any, drive: Any, viewing: Viewing, compiled: Any) -> Any:
    """The model's final state under an input that does not change."""
    if compiled is None:
        return played(model, start, lambda time: drive, viewing, None, None)
    outcome = compiled.step.machine.settle(*laid_out(model, start, drive, viewing, compiled.step))
    return finished(model, Settled(*outcome), drive, viewing, compiled)


def laid_out(
    model: "Circuit", start: Any, drive: Any, viewing: Viewing, step: Program
) -> tuple[Tensor, list[Tensor], Stopping]:
    """A settle, as the step's machine takes it."""
    state = step.state.packed(start)
    stopping = step.state.stopping(viewing.stop, model.step_duration, viewing.steps)
    return state, step.buffers(len(state), drive), stopping


def finished(
    model: "Circuit", end: Settled[Any], drive: Any, viewing: Viewing, compiled: Any
) -> Any:
    """What a call returns. With `compiled`, the state is packed."""
    if compiled is not None and compiled.finish is not None:
        sheets = compiled.finish(end.state, drive)
    else:
        state = end.state if compiled is None else compiled.step.state.unpacked(end.state)
        sheets = model.finish(state, drive, viewing.boundary)
    return model.State(**sheets, converged=end.converged, steps=end.steps)


def played(
    model: "Circuit",
    start: Any,
    drive_at: Callable[[float], Any],
    viewing: Viewing,
    compiled: Compiled | None,
    recorder: Recorder | None,
) -> Any:
    """The same step by step, for a movie or a recorder."""
    boundary = viewing.boundary

    def step(now: Any, drive: Any) -> Any:
        return model.acting.step(now, drive, boundary)

    end = settle(
        step if compiled is None else _one_by_one(compiled.step, step),
        start,
        viewing.stop,
        steps=viewing.steps,
        inputs=drive_at,
        dt=model.step_duration,
        recorder=recorder,
        observe=lambda now, time: model.observe(now, drive_at(time), boundary),
    )
    end = end._replace(state=tree_map(Tensor.contiguous, end.state)) if compiled else end
    return finished(
        model, end, drive_at(max(viewing.span[1] - 1, 0) * model.step_duration), viewing, None
    )


def _one_by_one(program: Program, as_written: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """A step that lays out neither its own last result nor the same drive again."""
    last: dict[str, Any] = dict.fromkeys(("state", "packed", "drive", "buffers"), ...)

    def step(now: Any, drive: Any) -> Any:
        is_own, is_same = now is last["state"], drive is last["drive"]
        if not (is_own and is_same or is_tuned(now, drive)):  # a later frame may ask for gradients
            return as_written(now, drive)
        packed = last["packed"] if is_own else program.state.packed(now)
        if not is_same:
            is_read_in_place = all(map(Tensor.is_contiguous, leaves_of(drive)))
            last["drive"] = drive if is_read_in_place else ...
            last["buffers"] = program.buffers(len(packed), drive)
        last["packed"] = program.machine.run(packed, last["buffers"])
        last["state"] = program.result.unpacked(last["packed"], views=True)
        return last["state"]

    return step
