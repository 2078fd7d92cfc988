"""What training and checkpoints ask of a model, and what calling one does."""

import copy
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Literal, Self, get_args

import torch
from torch import Tensor, nn
from torch.utils._pytree import tree_structure

from laminar_torch.connections import Boundary
from laminar_torch.connections.borders import check_boundary
from laminar_torch.connections.precision import HALVES, check_precision, exact_float32
from laminar_torch.dynamics import Recorder, StopRule
from laminar_torch.dynamics.stopping import check_steps, populations
from laminar_torch.errors import InputError, unknown
from laminar_torch.fused import mode
from laminar_torch.models import inputs, stepping
from laminar_torch.models.description import described
from laminar_torch.models.fingerprints import has_global_hooks
from laminar_torch.models.inputs import Input
from laminar_torch.models.learning import Course, Learner, Plasticity, in_blocks
from laminar_torch.models.measurable import Measurable
from laminar_torch.models.rebuilding import check_rebuildable
from laminar_torch.models.stepping import Viewing
from laminar_torch.parameters import flatten, overridden
from laminar_torch.system.memory import require_memory
from laminar_torch.system.registry import Registry

Backend = Literal["auto", "torch", "fused"]
_AT_REST = StopRule()


def check_backend(backend: str) -> None:
    """Refuses anything but `auto`, `torch` and `fused`."""
    if backend not in get_args(Backend):
        raise unknown("backend", backend, get_args(Backend))


class Circuit(Measurable):
    """The base of every model: layers, their connections, and the laws by which they learn.

    A subclass says how to `sense` an image, and how to `begin`, `step` and `finish` a settle.
    Calling it then gives a `State`, and never changes the model. It is rebuilt from its name, its
    parameters and its `state_dict` alone. Printing it lists its layers, its pathways and what is
    plastic.

    Attributes:
        name: Enters a subclass in `MODELS`, where stages and checkpoints look for it.
        Parameters: The `parameters` class of which `params` is an instance.
        State: The named tuple that a call returns: the sheets of `finish`, and then `converged` and
            `steps`, each with one value for each sample.
        pathways: What `cut` and `scaled` act on: by name, the dotted keys of connections or gains.
        adjustable: The dotted keys of the parameters that a schedule may change. `Columns`
            ignores it, and takes any that does not shape a kernel.
        readouts: What `evaluate.py input=` may read: "boundaries" from its `layer23`, or "objects"
            from its `spikes`.
        main_sheet: The sheet that plots, maps, lesions and the lab take by default.
        learns_from_a_movie: Whether its laws need the images one by one, and in order.
        backend: `auto`, `torch` or `fused`.
        compile_step: Whether the tuned path compiles the step. None leaves it to a rule.
    """

    name: ClassVar[str]
    Parameters: ClassVar[type]
    State: ClassVar[Any]
    adjustable: ClassVar[frozenset[str]] = frozenset()
    takes_colour: ClassVar[bool] = False  # whether it takes RGB pictures as well as grey ones
    learns_from_a_movie: ClassVar[bool] = False
    least_input: ClassVar[float | None] = None
    fewest_steps: ClassVar[int] = 1

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "name" in vars(cls):
            MODELS.register(cls.name)(cls)

    def __init__(self, params: Any = None) -> None:
        super().__init__()
        self._params = self.Parameters() if params is None else params
        self.backend: Backend = "auto"
        self.compile_step: bool | None = None
        self.programs = stepping.Programs()

    @classmethod
    def build(cls, overrides: Mapping[str, Any] | None = None, seed: int = 0) -> Self:
        """A model that is ready to develop, with first weights from `seed`.

        `overrides` changes its default parameters, by nested or dotted keys.

        Example:
            >>> lt.models.Lissom.build({"size": 12}).params.size
            12
        """
        model = cls(overridden(cls.Parameters(), overrides, "model."))
        require_memory(sum(w.nbytes for w in model.parameters()), "this model", "lower model.size")
        with torch.no_grad():
            model.initialise(seed)
        return model

    def initialise(self, seed: int) -> None:
        """Draws the first weights, for a model that does not start from zero."""

    def __repr__(self) -> str:
        return described(self, super().__repr__())

    # Settling

    def sense(self, images: Tensor, boundary: Boundary) -> Any:
        """The drive: all that follows from an image alone. It is found once, not at each step."""
        return images

    def begin(self, drive: Any) -> Any:
        """The activities at rest, as a named tuple of (batch, channel, height, width) sheets."""
        raise NotImplementedError

    def step(self, now: Any, drive: Any, boundary: Boundary) -> Any:
        """The activities one step later. It may depend only on its arguments and on the model."""
        raise NotImplementedError

    def finish(self, now: Any, drive: Any, boundary: Boundary) -> Mapping[str, Tensor]:
        """The sheets of the `State`, by name."""
        return populations(now)

    def observe(self, now: Any, drive: Any, boundary: Boundary) -> Mapping[str, Tensor]:
        """What a recorder may keep."""
        return self.finish(now, drive, boundary)

    @property
    def ending(self) -> StopRule | int:
        """When a call ends if the caller does not say. It is a `StopRule`, or a number of steps."""
        return _AT_REST

    @property
    def step_duration(self) -> float:
        """The model time of one step: that of `params.integration`, or else 1."""
        integration = getattr(self._params, "integration", None)
        return 1.0 if integration is None else integration.dt

    def forward(
        self,
        images: Input,
        *others: Input | None,
        steps: int | None = None,
        boundary: Boundary = "reflect",
        initial: Any = None,
        stop: StopRule | None = None,
        recorder: Recorder | None = None,
    ) -> Any:
        """Settles on images, and gives a `State` of (batch, channel, height, width) sheets.

        Args:
            images: (B, C, H, W) luminance, or a `Movie` of it.
            others: Any further input that the model takes, such as attention.
            steps: Runs exactly so many steps. A movie needs it.
            boundary: What lies beyond the image: `reflect`, or `wrap` for a torus.
            initial: A state to go on from. By default it starts from rest.
            stop: Runs each sample until this rule holds. By default it runs to its `ending`.
            recorder: Keeps the activity of each step.

        Example:
            >>> state = lt.load("layer23")(torch.rand(3, 1, 20, 20), steps=10)
            >>> state.layer23.shape
            torch.Size([3, 2, 20, 20])
        """
        viewing, given = self.viewing(boundary, stop, steps), (images, *others)
        first = [inputs.at(0.0, each) for each in given]
        drive = self._sensed(first, boundary)
        start = self.begin(drive)
        if initial is not None:
            named = self._named_parts(start, drive, boundary)
            start = tree_structure(start).unflatten(inputs.continued(named, initial))
        if self.effects.lesions:
            start = self.acting.silenced(start)
        compiled = None
        if not torch.compiler.is_compiling():
            compiled = self.programs.for_call(self, start, drive, viewing)
        if recorder is not None:
            recorder.channels = self.channel_labels
        if not any(callable(each) for each in given):
            if recorder is None:
                return self.settled(start, drive, viewing, compiled)
            return self.played(start, lambda time: drive, viewing, compiled, recorder)
        if viewing.span[0] < viewing.span[1]:  # under a changing input, rest is not the end
            raise InputError("an input that changes in time has no end; say how long with steps=")

        def drive_at(time: float) -> Any:
            frames = [inputs.at(time, each) for each in given]
            if isinstance(frames[0], Tensor) and frames[0].shape != first[0].shape:
                raise InputError(
                    f"expected every frame of shape {tuple(first[0].shape)}, "
                    f"got {tuple(frames[0].shape)}"
                )
            return self._sensed(frames, boundary)

        return self.played(start, drive_at, viewing, compiled, recorder)

    def viewing(self, boundary: Boundary, stop: StopRule | None, steps: int | None) -> Viewing:
        """What the caller asked for, checked, and completed by the model's `ending`."""
        check_boundary(boundary)
        ending = self.ending
        if steps is not None:
            check_steps(steps, self.fewest_steps)
        if isinstance(ending, StopRule):
            return Viewing(boundary, stop or ending, steps)
        return Viewing(boundary, stop or _AT_REST, ending if steps is None and not stop else steps)

    def check(self, images: Any) -> None:
        """Refuses images of the wrong shape or values."""
        if self.input_shape is None:
            inputs.check_images(images, (1, 3) if self.takes_colour else (1,))
        else:
            inputs.check_retinal_images(images, self.input_shape)
        inputs.check_values(images, "images", self.least_input)

    def _sensed(self, frames: Sequence[Any], boundary: Boundary) -> Any:
        images, *others = frames
        self.check(images)
        inputs.check_kind(images, self.like, "images")
        return self.acting.sense(images, boundary, *others)

    def settled(self, start: Any, drive: Any, viewing: Viewing, compiled: Any) -> Any:
        """The `State` under a drive that does not change."""
        return stepping.settled(self, start, drive, viewing, compiled)

    def played(
        self,
        start: Any,
        drive_at: Callable[[float], Any],
        viewing: Viewing,
        compiled: Any,
        recorder: Recorder | None,
    ) -> Any:
        """The `State` under a movie or a recorder."""
        return stepping.played(self, start, drive_at, viewing, compiled, recorder)

    # Backends

    @property
    def like(self) -> Tensor:
        """A tensor of the model's dtype and on its device, as for `images.to(model.like)`."""
        for each in itertools.chain(self.parameters(), self.buffers()):
            if each.is_floating_point():
                return each
        return torch.empty(0)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        kind = self.like.device.type if torch._C._is_any_autocast_enabled() else None
        if kind and torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind):
            # Like torch's own delicate operations, it takes halves and works in float32.
            with torch.autocast(kind, enabled=False):
                return Circuit.__call__(self, *map(_widened, arguments), **options)
        if torch.compiler.is_compiling():
            check_precision(self.like)
            return super().__call__(*arguments, **options)
        given = (each for each in (*arguments, *options.values()) if isinstance(each, Tensor))
        with self.running(*given):
            return super().__call__(*arguments, **options)

    def has_plain_call(self) -> bool:
        """Whether calling it does what this class does, and no more."""
        own = type(self).forward is Circuit.forward and type(self).__call__ is Circuit.__call__
        hooks = self._forward_hooks or self._forward_pre_hooks or has_global_hooks()
        return own and "forward" not in self.__dict__ and not hooks

    @contextmanager
    def running(self, *given: Tensor, lasting: bool = False) -> Iterator[None]:
        """Within it, the model's parts take its backend, and compute in true float32."""
        asked = self.backend == "fused" or bool(self.compile_step)
        tuned = mode.tuned(self.runs_fused(*given), lasting or asked)
        check_precision(like := self.like)
        with tuned, exact_float32(given[0] if given else like):
            yield

    def runs_fused(self, *given: Tensor) -> bool:
        """Whether these inputs take the tuned path. Under `backend="fused"`, they must."""
        check_backend(self.backend)
        if self.backend == "torch":
            return False
        obstacle = mode.obstacle([*given, *_weights(self)])
        if obstacle and self.backend == "fused":
            raise InputError(f"the fused backend cannot run: {obstacle}; use backend auto or torch")
        return obstacle is None

    # Parameters

    @property
    def params(self) -> Any:
        """All of its parameters. A layer owns those that have its name; this only shows them."""
        for name, layer in self._owners():
            if layer.params is not getattr(self._params, name):
                self._params = dataclasses.replace(self._params, **{name: layer.params})
        return self._params

    @params.setter
    def params(self, params: Any) -> None:
        for name, layer in self._owners():
            layer.params = getattr(params, name)
        self._params = params

    def _owners(self) -> list[tuple[str, Any]]:
        return [
            (name, layer)
            for name, layer in self._modules.items()
            if layer is not None and "params" in layer.__dict__
            if type(layer.params) is type(getattr(self._params, name, self))
        ]

    def adjust(self, changes: Mapping[str, Any]) -> None:
        """Changes `adjustable` parameters in place, by dotted key, as a schedule does."""
        self.params = self.adjusted(self.params, flatten(changes))

    @classmethod
    def adjusted(cls, params: Any, changes: Mapping[str, Any]) -> Any:
        """`params` after those changes, by dotted key. It raises if `adjust` cannot make them."""
        if not cls.adjustable:
            raise InputError(f"the model {cls.name!r} follows no schedule; remove stage.schedule")
        for key in changes.keys() - cls.adjustable:
            raise unknown("adjustable parameter", key, cls.adjustable)
        return overridden(params, changes, "model.")

    def with_parameters(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with the same weights, under the parameters in `overrides`, by dotted key."""
        self.refuse_overruled(flatten(overrides))
        with self.intact():
            check_rebuildable(self, "a copy under other parameters")
            model = type(self)(overridden(self.params, overrides, "model."))
            model.to(self.like).load_state_dict(self.state_dict())
        model.backend, model.compile_step = self.backend, self.compile_step
        model.intervene(self.interventions)
        return model

    # Learning

    def kernels(self) -> dict[str, Tensor]:
        """Copies of the learned weights, by name.

        A shared kernel is [target, source, dy, dx]. Per-cell weights are [row, column, channel, dy,
        dx].
        """
        return {}

    def plasticity(self) -> dict[str, Plasticity]:
        """New learning laws for this model's kernels, by kernel name."""
        return {}

    def learning_rates(self) -> dict[str, float]:
        """The present rate of each kernel whose rate a schedule may change."""
        return {}

    def coactivities(self, state: Any, boundary: Boundary = "reflect") -> dict[str, Any]:
        """What each kernel's law learns from a settled state: its connection's `statistics`."""
        return {}

    def adapted(self, images: Iterable[Tensor]) -> Self:
        """A copy that has learned from each (channels, height, width) image in turn.

        Example:
            >>> newborn = lt.models.Laminart.build()
            >>> older = newborn.adapted(lt.stimuli.Rectangles().batch(0, range(3)))
            >>> [bool(each.kernels()["U"].any()) for each in (newborn, older)]
            [False, True]
        """
        return copy.deepcopy(self)._adapt(images)

    def _adapt(self, images: Iterable[Tensor]) -> Self:
        learner = Learner(self)
        for block in in_blocks(images):
            learner.learn(block[:, None], Course(tuple(learner.plasticity)))
        return self


def _widened(given: Any) -> Any:
    return given.float() if isinstance(given, Tensor) and given.dtype in HALVES else given


def _weights(model: nn.Module) -> list[Tensor]:
    """As `model.parameters()`, in a fifth of the time."""
    modules, weights = [model], list[Tensor]()
    for module in modules:
        modules += [each for each in module._modules.values() if each is not None]
        weights += [each for each in module._parameters.values() if each is not None]
    return weights


MODELS: Registry[type[Circuit]] = Registry("model")
