"""What training, checkpoints and measurements ask of a model."""

import copy
import itertools
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any, ClassVar, NamedTuple, Self

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary
from laminar_torch.errors import InputError, unknown
from laminar_torch.models.backends import Backend, check_backend, input_obstacle
from laminar_torch.models.pathways import scaled
from laminar_torch.optim import LocalLaw
from laminar_torch.parameters import flatten, overridden
from laminar_torch.system.registry import Registry


class Plasticity(NamedTuple):
    """A kernel that learns, and its law. Several kernels may share one law."""

    weight: Tensor
    law: LocalLaw


class Circuit(nn.Module):
    """A model that is rebuilt from its name, its parameters and its `state_dict` alone.

    `forward(images, ...)` settles and returns a named tuple of activities; it never changes the
    model. A subclass that sets `name` is entered in `MODELS`, where checkpoints look for it.
    """

    name: ClassVar[str]
    Parameters: ClassVar[type]
    # What `scaled` and `cut` act on: for each name, the dotted keys of weights or of gains.
    pathways: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    adjustable: ClassVar[frozenset[str]] = frozenset()  # the parameters that a schedule may change
    takes_colour: ClassVar[bool] = False  # whether it takes RGB pictures as well as grey ones
    broad_ridges: ClassVar[bool] = False  # whether an edge is several cells wide, so needs thinning

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "name" in vars(cls):
            MODELS.register(cls.name)(cls)

    def __init__(self, params: Any = None) -> None:
        super().__init__()
        self.params = self.Parameters() if params is None else params
        self.backend: Backend = "auto"
        # Whether the torch path runs each settling step as one `torch.compile` graph.
        self.compile_step = False

    @classmethod
    def build(cls, overrides: Mapping[str, Any] | None = None, seed: int = 0) -> Self:
        """A model ready to develop, with the default parameters except for `overrides`."""
        model = cls(overridden(cls.Parameters(), overrides, "model."))
        with torch.no_grad():
            model.initialise(seed)
        return model

    def initialise(self, seed: int) -> None:
        """Draws the first weights, for a model that does not start from zero."""

    @property
    def input_shape(self) -> tuple[int, int, int] | None:
        """The (channels, height, width) of its images, or None if it takes any size."""
        return None

    @property
    def like(self) -> Tensor:
        """A tensor of the model's dtype, on its device: `images.to(model.like)`."""
        every = itertools.chain(self.parameters(), self.buffers())
        return next(each for each in every if each.is_floating_point())

    def adjust(self, changes: Mapping[str, Any]) -> None:
        """Changes parameters in the course of development, as a stage's schedule asks."""
        before, self.params = self.params, self.adjusted(self.params, flatten(changes))
        for name, part in self.named_children():
            own: Any = getattr(self.params, name, None)
            if hasattr(part, "params") and own != getattr(before, name, None):
                part.params = own

    @classmethod
    def adjusted(cls, params: Any, changes: Mapping[str, Any]) -> Any:
        """`params` after those changes, by dotted key. It raises if `adjust` cannot make them."""
        if not cls.adjustable:
            raise InputError(f"the model {cls.name!r} follows no schedule; remove stage.schedule")
        for key in changes.keys() - cls.adjustable:
            raise unknown("adjustable parameter", key, cls.adjustable)
        return overridden(params, changes, "model.")

    def learning_rates(self) -> dict[str, float]:
        """The present rate of each kernel whose rate a schedule may change."""
        return {}

    @property
    def viewing_time(self) -> float:
        """How long a picture is shown, in model time, where the user does not say."""
        return 60.0

    @property
    def viewing_steps(self) -> int:
        """`viewing_time`, in steps."""
        return self.steps_in(self.viewing_time)

    def steps_in(self, time: float) -> int:
        """How many steps take that long. A model with no `params.integration` steps by 1."""
        integration = getattr(self.params, "integration", None)
        return integration.steps(time) if integration else max(round(time), 1)

    @property
    def tile_margin(self) -> int:
        """How far, in pixels, a large picture's tiles must reach beyond the part that is used."""
        return 32

    def with_parameters(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with the same weights, under other parameters."""
        model = type(self)(overridden(self.params, overrides, "model."))
        model.to(self.like).load_state_dict(self.state_dict())
        model.backend = self.backend
        return model

    def scaled(self, **factors: float) -> AbstractContextManager[None]:
        """Within `with model.scaled(W_plus=0.5):`, the named `pathways` are that much as strong."""
        return scaled(self, factors)

    def cut(self, *names: str) -> AbstractContextManager[None]:
        """Within `with model.cut("H"):`, the named `pathways` carry nothing."""
        return scaled(self, dict.fromkeys(names, 0.0))

    def kernels(self) -> dict[str, Tensor]:
        """Copies of the learned kernels, by the paper's names."""
        return {}

    def plasticity(self) -> dict[str, Plasticity]:
        """New learning laws for this model's kernels, by kernel name."""
        return {}

    def coactivities(self, state: Any, boundary: Boundary = "reflect") -> dict[str, Any]:
        """What each kernel's law learns from a settled state."""
        return {}

    @torch.no_grad()
    def adapted(self, images: Iterable[Tensor]) -> Self:
        """A copy that has learned from each (channels, height, width) image in turn."""
        model = copy.deepcopy(self)
        plasticity = model.plasticity()
        laws = list(dict.fromkeys(each.law for each in plasticity.values()))
        for image in images:
            for name, seen in model.coactivities(model(image[None])).items():
                plasticity[name].law.accumulate(plasticity[name].weight, seen)
            for law in laws:
                law.step()
        return model

    def fused_obstacle(self) -> str | None:
        """Why this model cannot run on the fused path, or None if it can."""
        return f"{type(self).__name__} has no fused version"

    def learns_fused(self, activity: Tensor) -> bool:
        """Whether compiled loops may learn from this activity, whichever path gave it."""
        return self.backend != "torch" and input_obstacle([activity]) is None

    def runs_fused(self, *inputs: Tensor, obstacle: str | None = None) -> bool:
        """Whether these inputs take the fused path. Under `backend="fused"`, they must."""
        check_backend(self.backend)
        if self.backend == "torch":
            return False
        if self.compile_step:
            obstacle = "compiling the step is for the torch path"
        obstacle = obstacle or input_obstacle(inputs) or self.fused_obstacle()
        if obstacle and self.backend == "fused":
            raise InputError(f"the fused backend cannot run: {obstacle}; use backend auto or torch")
        return obstacle is None


MODELS: Registry[type[Circuit]] = Registry("model")
