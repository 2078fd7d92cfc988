"""A circuit or any other module, as the lab sees it: images go in, and firing comes out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from laminar_torch.connections import Connection, LocalField, Thresholds
from laminar_torch.dynamics import Recorder
from laminar_torch.dynamics.stopping import sheets_of
from laminar_torch.errors import DivergenceError, InputError, LaminarError, first_line, unknown
from laminar_torch.models import Circuit, Scale

Sheets = dict[str, Tensor]
COUNTED_MS = 70, 170  # after the onset, as for the macaque
NOISY_TRIALS = 20
MOST_PIXELS = 1024 * 1024
_BATCH_PIXELS, _BATCH_CELLS = 2**16, 2**20


class Unmeasurable(LaminarError):
    """One protocol cannot run on this subject. The others go on."""


class Preparation:
    """Any function from (B, 1, H, W) images to (B, C, H, W), or a named submodule of one."""

    def __init__(
        self, subject: Any, layers: Sequence[str], shape: Sequence[int] | None, scale: Scale
    ) -> None:
        if shape is None:
            raise InputError("expected the size of this model's input; give shape=(height, width)")
        if len(shape) not in (2, 3) or min(shape) < 1 or math.prod(shape[-2:]) > MOST_PIXELS:
            raise InputError(f"shape={tuple(shape)} should be (height, width), up to 1024×1024")
        if scale.pixels_per_degree is None:
            raise InputError(
                "this model states no scale, and the scores depend on it; give pixels_per_degree=, "
                f"such as {max(shape[-2:]) / 8:g} for a picture that spans 8°"
            )
        self.subject, self.layers, self.scale = subject, list(layers), scale
        self.shape, self.pixels_per_degree = (shape[-2], shape[-1]), scale.pixels_per_degree
        most = 16 if scale.milliseconds else 64  # every call of a timed model is recorded
        self.batch = min(max(_BATCH_PIXELS // math.prod(self.shape), 4), most)
        own = [*subject.parameters(), *subject.buffers()] if isinstance(subject, nn.Module) else []
        self.like = next((each for each in own if each.is_floating_point()), torch.empty(0))
        self.channels = self.trials = 1

    def blank(self) -> Sheets:
        """The firing under mean grey. It also finds whether the subject is noisy."""
        grey = torch.full((1, 1, *self.shape), self.scale.luminance)
        self._check(grey)
        first, second = (self.firing(torch.cat([grey, grey * 2])) for _ in range(2))
        if not all(torch.allclose(first[k], second[k], 1e-4, 1e-6) for k in first):
            self.trials = NOISY_TRIALS
        return self.firing(grey)

    def _check(self, grey: Tensor) -> None:
        """A network that refuses one channel is given three."""
        problems = []
        for self.channels in (1, 3):  # noqa: B020
            try:
                self.firing(grey)
                return
            except LaminarError:
                raise
            except (RuntimeError, ValueError, AssertionError) as error:
                problems.append(first_line(error) or type(error).__name__)
        raise InputError(
            f"the model cannot take images of shape={self.shape}: in grey, {problems[0]}; "
            f"in RGB, {problems[1]}"
        )

    def firing(self, images: Tensor) -> Sheets:
        images = images.to(self.like).expand(-1, self.channels, -1, -1).contiguous()
        mean = self._trial(images)
        for done in range(1, self.trials):
            mean = {k: mean[k].lerp(v, 1 / (done + 1)) for k, v in self._trial(images).items()}
        return mean

    def _trial(self, images: Tensor) -> Sheets:
        sheets = self._firing(images)
        for name, sheet in sheets.items():
            if not isinstance(sheet, Tensor) or sheet.dim() != 4 or len(sheet) != len(images):
                given = tuple(sheet.shape) if isinstance(sheet, Tensor) else type(sheet).__name__
                raise InputError(
                    f"{name!r} gives {given}, not (batch, channel, height, width); "
                    "choose another with layer="
                )
            if not sheet.sum().isfinite():
                raise DivergenceError(f"{name!r} gave values that are not finite; check the model")
        return sheets

    def _firing(self, images: Tensor) -> Sheets:
        found = {name: _output(self.subject, name, images.clone()) for name in self.layers}
        return {k: v.relu() if isinstance(v, Tensor) else v for k, v in found.items()}

    def courses(self, images: Tensor) -> tuple[Tensor, Sheets]:
        """Model times from the onset, and the firing as (time, batch, channel, height, width)."""
        raise Unmeasurable("it has no time course; only a Circuit has one")

    def long_range(self, layer: str) -> Connection | None:
        return None

    @property
    def shares_weights(self) -> bool | None:
        """Whether cells at different places are built alike; None if only a trial can tell."""
        return None


class _Circuit(Preparation):
    subject: Circuit

    def _check(self, grey: Tensor) -> None:
        state = self.subject(grey.to(self.like), steps=1)._asdict()
        known = set(sheets_of(state))
        for name in set(self.layers) - known - set(self.subject.cortical_layers):
            raise unknown("layer", name, known)
        if not self.scale.milliseconds:  # a call has a cost of its own, so small states go together
            fitting = _BATCH_CELLS // sum(each.numel() for each in state.values())
            self.batch = max(self.batch, min(fitting, 64))

    def _steps(self) -> int:
        model = self.subject
        if self.scale.milliseconds:
            return model.steps_in(COUNTED_MS[1] / self.scale.milliseconds)
        return model.ending if isinstance(model.ending, int) else model.viewing_steps

    def _firing(self, images: Tensor) -> Sheets:
        if not self.scale.milliseconds:
            return self._sent(self.subject(images, steps=self._steps())._asdict())
        times, courses = self.courses(images)
        counted = (times * self.scale.milliseconds >= COUNTED_MS[0]).to(images.device)
        return {name: each[counted].mean(0) for name, each in courses.items()}

    def courses(self, images: Tensor) -> tuple[Tensor, Sheets]:
        recorder = Recorder(every=max(self._steps() // 170, 1))
        self.subject(images.to(self.like), steps=self._steps(), recorder=recorder)
        try:
            return recorder.times, self._sent({k: recorder[k] for k in recorder.recorded})
        except KeyError as name:
            raise Unmeasurable(f"{name} cannot be recorded in time; choose another layer") from None

    def _sent(self, sheets: Mapping[str, Tensor]) -> Sheets:
        return {name: self.subject.firing(name, sheets) for name in self.layers}

    def long_range(self, layer: str) -> Connection | None:
        return self.subject.long_range(layer)

    @property
    def shares_weights(self) -> bool | None:
        model = self.subject
        if model.effects.lesions or any(
            isinstance(m, LocalField | Thresholds) for m in model.modules()
        ):
            return False
        return model.is_convolutional or None


OUTPUT = "output"


class _Reached(Exception):
    pass


def _output(subject: Any, layer: str, images: Tensor) -> Any:
    """A submodule's first output. What follows it is not run, so a classifier takes any size."""
    modules = dict(subject.named_modules()) if isinstance(subject, nn.Module) else {}
    if layer == OUTPUT and layer not in modules:
        return subject(images)
    if layer not in modules:
        raise unknown("layer", layer, filter(None, [OUTPUT, *modules]))

    def stop(module: nn.Module, inputs: Any, output: Any) -> None:
        raise _Reached(output)

    with modules[layer].register_forward_hook(stop):
        try:
            subject(images)
        except _Reached as reached:
            return reached.args[0]
    raise InputError(f"the model never calls its {layer!r}; choose another with layer=")


@contextmanager
def prepared(
    subject: Any,
    layer: str | Sequence[str] | None,
    shape: Sequence[int] | None,
    pixels_per_degree: float | None,
) -> Iterator[Preparation]:
    """Within it the subject is in evaluation mode, so that measuring it changes nothing."""
    if not callable(subject):
        raise InputError(f"expected a model, got {type(subject).__name__}; lt.load opens one")
    layers = [layer] if isinstance(layer, str) else list(dict.fromkeys(layer or ()))
    scale = subject.scale if isinstance(subject, Circuit) else Scale()
    if pixels_per_degree is not None:
        scale = scale._replace(pixels_per_degree=pixels_per_degree, source="It was given.")
    if isinstance(subject, Circuit):
        shape = shape or subject.input_shape or ((scale.screen,) * 2 if scale.screen else None)
        preparation: Preparation = _Circuit(
            subject, layers or subject.cortical_layers, shape, scale
        )
    else:
        preparation = Preparation(subject, layers or [OUTPUT], shape, scale)
    modes = {m: m.training for m in subject.modules()} if isinstance(subject, nn.Module) else {}
    try:
        for module in modes:
            module.training = False
        with torch.no_grad():
            yield preparation
    finally:
        for module, was in modes.items():
            module.training = was
