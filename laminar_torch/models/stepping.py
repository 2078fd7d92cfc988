"""Takes a model from the start of a settle to its end, on compiled steps where it may."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from torch import Tensor
from torch.utils._pytree import tree_leaves

from laminar_torch.connections import Boundary, WideKernel
from laminar_torch.dynamics import Recorder, StopRule, settle
from laminar_torch.dynamics.settling import Settled
from laminar_torch.fused import mode
from laminar_torch.fused.graph import Uncompilable
from laminar_torch.fused.programs import Program, leaves_of
from laminar_torch.models.fingerprints import Fingerprint, is_self_contained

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

    def refresh(self, model: "Circuit") -> Fingerprint:
        """Forgets what was compiled for a model that has since changed."""
        model.params  # noqa: B018  (reading them may note a layer's new ones)
        now = Fingerprint(model)
        if now != self.fingerprint or len(self._known) > _MOST_SHAPES:
            self.fingerprint, self.self_contained, self._known = now, is_self_contained(model), {}
        return now

    def is_current(self, model: "Circuit") -> bool:
        return Fingerprint(model) == self.fingerprint

    def for_call(
        self, model: "Circuit", start: Any, drive: Any, viewing: Viewing
    ) -> Compiled | None:
        """By the rule in docs/architecture.md, unless `model.compile_step` says."""
        asked, most = model.compile_step, viewing.span[1]
        pays = most > 1 and (mode.is_lasting() or tree_leaves(start)[0].is_cpu)
        if not (most and (pays if asked is None else asked)):
            return None
        if not is_tuned(start, drive):
            return None
        self.refresh(model)
        if not self.self_contained:
            self._known.clear()
            if not asked and most < TRACE_STEPS:
                return None
        return self.compiled(model, start, drive, viewing.boundary)

    def compiled(self, model: "Circuit", start: Any, drive: Any, boundary: Boundary) -> Any:
        """The model's step and finish as they were at the last `refresh`, or None."""
        assert self.fingerprint is not None
        if hooked := self.fingerprint.hooked():
            self.obstacle = f"{hooked} has a forward hook"
            return None
        key = boundary, *(getattr(each, "shape", ())[1:] for each in tree_leaves((start, drive)))
        if key not in self._known:
            self._known[key] = _compile(model, start, drive, boundary, self.fingerprint)
        known = self._known[key]
        self.obstacle = known if isinstance(known, str) else None
        return None if self.obstacle else known

    def opened(self, model: "Circuit", images: Tensor, boundary: Boundary) -> tuple[Any, Any, Any]:
        """The first state, the drive, and `compiled`. In a run, the start is compiled too."""

        def begin(images: Tensor, _: Any = None, __: Any = None) -> tuple[Any, Any]:
            drive = model.sense(images, boundary)
            return model.begin(drive), drive

        key = "opening", boundary, images.shape[1:]
        if key not in self._known:
            first, self.obstacle = begin(images), None
            compiled = self.compiled(model, *first, boundary) if is_tuned(first) else None
            # A transform is far quicker than the same sums, and a program holds none.
            is_wide = any(isinstance(each, WideKernel) for each in model.modules())
            program = _program(begin, images, (), boundary) if compiled and not is_wide else ""
            kept = program if isinstance(program, Program) and self.is_current(model) else None
            self._known[key] = Opening(kept, compiled, self.obstacle)
        kept, compiled, self.obstacle = self._known[key]
        start, drive = kept(images.contiguous().flatten(1), ()) if kept else begin(images)
        return start, drive, compiled


def is_tuned(*trees: Any) -> bool:
    leaves = (each for tree in trees for each in leaves_of(tree) if isinstance(each, Tensor))
    return mode.is_tuned(*(each for each in leaves if each.is_floating_point()))


def _compile(
    model: "Circuit", start: Any, drive: Any, boundary: Boundary, before: Fingerprint
) -> Compiled | str:
    step = _program(model.step, start, drive, boundary)
    if isinstance(step, str):
        return step
    if (step.result.structure, step.result.shapes) != (step.state.structure, step.state.shapes):
        return "it changes the shape of its state"
    finish = _program(model.finish, start, drive, boundary)
    if Fingerprint(model) != before:
        return "it changes the model"
    return Compiled(step, None if isinstance(finish, str) else finish)


def _program(method: Any, start: Any, drive: Any, boundary: Boundary) -> Program | str:
    try:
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
    step = compiled.step
    state, stopping = (
        step.state.packed(start),
        step.state.stopping(viewing.stop, model.dt, viewing.steps),
    )
    outcome = step.machine.settle(state, step.buffers(drive), stopping)
    return finished(model, Settled(*outcome), drive, viewing, compiled)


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
        # A movie's later frames may ask for gradients.
        if compiled is not None and is_tuned(now, drive):
            return compiled.step(compiled.step.state.packed(now), drive)
        return model.step(now, drive, boundary)

    end = settle(
        step,
        start,
        viewing.stop,
        steps=viewing.steps,
        inputs=drive_at,
        dt=model.dt,
        recorder=recorder,
        observe=lambda now, time: model.observe(now, drive_at(time), boundary),
    )
    return finished(model, end, drive_at(max(viewing.span[1] - 1, 0) * model.dt), viewing, None)
