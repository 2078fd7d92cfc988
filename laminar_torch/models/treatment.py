"""The interventions that hold in a model. Lifting one gives back the very bits that it changed."""

import copy
import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, Self

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary
from laminar_torch.dynamics.stopping import populations
from laminar_torch.errors import InputError, unknown
from laminar_torch.models.intervention import Intervention, listed
from laminar_torch.models.lesions import RETINA, Lesion, Lesioned, stamped
from laminar_torch.models.rebuilding import check_changeable
from laminar_torch.parameters import flatten, from_plain, overridden

_BLANK = 1, 32, 32  # the shape of a trial image, for a model that takes any size


class Treatment(NamedTuple):
    interventions: Mapping[str, Intervention]
    usual: Mapping[str, Any]  # the values of the parameters that they change


class Scaled(NamedTuple):
    weight: str  # its key
    unscaled: str  # the buffer that holds what it has learned
    factor: float
    is_cut: bool


class Effects(NamedTuple):
    """What a step must know of a `Treatment`."""

    scaled: tuple[Scaled, ...] = ()
    frozen: tuple[str, ...] = ()
    lesions: tuple[Lesion, ...] = ()
    lone_sheet: str = ""  # the name of a state that is one tensor


class Treatable(nn.Module):
    """The part of a `Circuit` that takes interventions."""

    # What `scaled` and `cut` act on: for each name, the dotted keys of connections or of gains.
    pathways: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    # What can be silenced, if its equations call `living`. By default, the parts of its state can.
    sheets: ClassVar[tuple[str, ...]] = ()
    main_sheet: ClassVar[str] = "activity"  # of `with_lesion`, and of maps
    params: Any
    input_shape: Any
    like: Any

    def __init__(self) -> None:
        super().__init__()
        self.treatment, self.effects = Treatment({}, {}), Effects()

    @property
    def interventions(self) -> dict[str, Intervention]:
        """The interventions that now hold, by name."""
        return dict(self.treatment.interventions)

    def intervene(self, interventions: Mapping[str, Intervention]) -> None:
        """Replaces all of its `interventions` with these, so `model.intervene({})` lifts them.

        If one is refused, nothing changes.
        """
        before = self.interventions
        if before == interventions:
            return
        self._lift()
        try:
            for name in interventions.keys() - {
                k for k in before if before[k] == interventions.get(k)
            }:
                self._check(interventions[name])
            self._impose(interventions)
        except BaseException:
            self._lift()
            self._impose(before)
            raise

    @contextmanager
    def intact(self) -> Iterator[None]:
        """Within it, no intervention holds."""
        held = self.interventions
        self._lift()
        try:
            yield
        finally:
            self._impose(held)

    @contextmanager
    def intervention(self, **effects: Any) -> Iterator[None]:
        """Gives a context in which an intervention holds, in calls and in learning.

        Its `effects` are the keys of :doc:`/studies`, as in `with model.intervention(freeze="V"):`.
        """
        name = self._add(effects)
        try:
            yield
        finally:
            self.intervene({k: each for k, each in self.interventions.items() if k != name})

    def with_intervention(self, **effects: Any) -> Self:
        """A copy in which an `intervention` holds for good."""
        model = copy.deepcopy(self)
        model._add(effects)
        return model

    def scaled(self, **factors: float) -> AbstractContextManager[None]:
        """Within `with model.scaled(W_plus=0.5):`, the named `pathways` are multiplied by that."""
        return self.intervention(scale=factors)

    def cut(self, *names: str) -> AbstractContextManager[None]:
        """Within `with model.cut("H"):`, the named `pathways` carry nothing, and do not learn.

        Example:
            >>> model = lt.load("layer23")
            >>> with model.cut("H"):
            ...     without = lt.analysis.gap_response(model).gap
            >>> without < model.params.layer23.threshold < lt.analysis.gap_response(model).gap
            True
        """
        return self.intervention(cut=list(names))

    def with_lesion(self, cells: Tensor) -> Self:
        """A copy in which the cells of `main_sheet` that the (H, W) mask marks never respond."""
        return self.with_intervention(silence=self.main_sheet, cells=self._marked(cells, False))

    def with_scotoma(self, receptors: Tensor | None) -> Self:
        """A copy that is also blind at the receptors that the (h, w) mask marks; None heals it."""
        if receptors is not None:
            return self.with_intervention(silence=RETINA, cells=self._marked(receptors, True))
        model, held = copy.deepcopy(self), self.interventions.items()
        model.intervene({name: each for name, each in held if listed(each.silence) != [RETINA]})
        return model

    def living(self, sheet: str, values: Tensor) -> Tensor:
        """That sheet's (…, H, W) values, with 0 at its dead cells."""
        for lesion in self.effects.lesions:
            if lesion.sheet == sheet:
                values = lesion.applied(self, values)
        return values

    def dead(self, sheet: str, size: tuple[int, ...]) -> Tensor:
        """True at the dead cells of that sheet, if it has that (height, width). On the CPU."""
        return self.living(sheet, self.like.new_ones(size)).cpu() == 0

    def of_the_living(self, values: Tensor, sheet: str | None = None) -> Tensor:
        """A (…, H, W) measure of the cells of a sheet, by default the main one. NaN at the dead."""
        if not self.effects.lesions:
            return values
        dead = self.dead(sheet or self.main_sheet, values.shape[-2:])
        return values.masked_fill(dead.to(values.device), math.nan)

    @property
    def acting(self) -> Any:
        """What has its `sense`, `begin` and `step`, as they act."""
        return Lesioned(self) if self.effects.lesions else self

    def changing(self) -> dict[str, Tensor]:
        """Every tensor that learning may change."""
        unscaled = {each.unscaled: getattr(self, each.unscaled) for each in self.effects.scaled}
        return self.state_dict(keep_vars=True) | unscaled

    def weight_at(self, key: str) -> Tensor:
        return attrgetter(key)(self)

    def check_intervention(self, intervention: Intervention, shape: tuple[int, ...]) -> None:
        """Refuses one that it cannot take, or that would miss its sheets under such images."""
        held = self.interventions
        self.intervene({"": intervention})
        try:
            sheets = self._blank_sheets(shape) if intervention.silence else {}
            for name in listed(intervention.silence):
                size = tuple(sheets[name].shape[-2:]) if name in sheets else shape[-2:]
                if not self.dead(name, size).any():
                    raise InputError(f"its patch misses {name}, of {size} cells; move its centre")
        finally:
            self.intervene(held)

    def refuse_overruled(self, keys: Collection[str]) -> None:
        """A new value of one of these would have no effect while an intervention sets it."""
        for name, each in self.interventions.items():
            for key in flatten(each.model).keys() & keys:
                raise InputError(
                    f"model.{key} is set by the intervention {name}; change or remove that instead"
                )

    def _add(self, effects: Mapping[str, Any]) -> str | None:
        for key in effects.keys() & {"data", "start", "end"}:
            raise InputError(f"{key}= is for a run; give it to Development(interventions=…)")
        if not any(effects.values()):
            return None
        names = (f"change{number}" for number in itertools.count(1))
        name = next(each for each in names if each not in self.interventions)
        self.intervene(self.interventions | {name: from_plain(Intervention, effects)})
        return name

    def _marked(self, mask: Any, on_the_retina: bool) -> list[list[int]]:
        marked = torch.as_tensor(mask) != 0
        marked = marked[0] if marked.dim() == 3 and len(marked) == 1 else marked
        size = self.input_shape and self.input_shape[1:]
        if size and not on_the_retina:
            size = self._blank_sheets().get(self.main_sheet, marked).shape[-2:]
        if marked.dim() != 2 or (size and marked.shape != size):
            expected = tuple(size) if size else "(H, W)"
            raise InputError(f"expected a mask of shape {expected}, got {tuple(marked.shape)}")
        return marked.nonzero().tolist()

    def _at_rest(self: Any, shape: tuple[int, ...]) -> tuple[Any, Any, Boundary]:
        """Its first state on a blank image, with the other arguments of `finish`."""
        drive = self.sense(self.like.new_zeros(1, *(self.input_shape or shape)), "reflect")
        return self.begin(drive), drive, "reflect"

    @torch.no_grad()
    def _blank_sheets(self: Any, shape: tuple[int, ...] = _BLANK) -> Mapping[str, Tensor]:
        return self.finish(*self._at_rest(shape))

    def _named_parts(self: Any, state: Any, drive: Any, boundary: Boundary) -> Mapping[str, Any]:
        if isinstance(state, Tensor):  # only `finish` says what it is called
            for name, each in self.finish(state, drive, boundary).items():
                if each is state:
                    return {name: state}
        return populations(state)

    @torch.no_grad()
    def _parts_of_its_state(self) -> list[str]:
        return list(self._named_parts(*self._at_rest(_BLANK)))

    def _check(self, intervention: Intervention) -> None:
        for name, _ in intervention.factors:
            if name not in self.pathways:
                raise unknown("pathway", name, self.pathways)
        for name in listed(intervention.silence):
            if name not in (known := {*(self.sheets or self._parts_of_its_state()), RETINA}):
                raise unknown("sheet", name, known)
        for name in listed(intervention.freeze):
            if name not in (kernels := self.plasticity()):  # type: ignore[operator]
                raise unknown("kernel to freeze", name, kernels)
        if intervention.model:
            changed = overridden(self.params, intervention.model, "model.")
            check_changeable(self, changed, " or ".join(flatten(intervention.model, "model.")))

    def _impose(self, interventions: Mapping[str, Intervention]) -> None:
        if not interventions:
            return
        every, factors = interventions.values(), dict[str, float]()
        modules, weights = dict(self.named_modules()), dict(self.named_parameters())
        for name, factor in (pair for each in every for pair in each.factors):
            for key in self.pathways[name]:
                key = f"{key}.weight" if key in modules else key
                factors[key] = factors.get(key, 1.0) * factor
        values = {key: value for each in every for key, value in flatten(each.model).items()}
        gains = [
            k for k in factors if k not in weights and k.removesuffix(".weight") not in modules
        ]
        usual = {key: self._parameter(key) for key in (*values, *gains)}
        self._set(values | {key: values.get(key, usual[key]) * factors.pop(key) for key in gains})
        self.treatment, scaled, lesions = Treatment(dict(interventions), usual), [], []
        for number, (key, factor) in enumerate(factors.items()):
            weight, buffer = self.weight_at(key), f"_unscaled{number}"
            self.register_buffer(buffer, weight.data, persistent=False)
            weight.data = weight.data * factor
            scaled.append(Scaled(key, buffer, factor, factor == 0))
        for number, each in enumerate(each for each in every if each.silence):
            stamp, corner = stamped(each)
            spared = None
            if stamp is not None:
                self.register_buffer(spared := f"_spared{number}", stamp.to(self.like), False)
            lesions += [Lesion(sheet, spared, corner) for sheet in listed(each.silence)]
        frozen = tuple(sorted({name for each in every for name in listed(each.freeze)}))
        lone = self._parts_of_its_state()[0] if lesions and not self.sheets else self.main_sheet
        self.effects = Effects(tuple(scaled), frozen, tuple(lesions), lone)

    def _lift(self) -> None:
        if not self.treatment.interventions:
            return
        for each in self.effects.scaled:
            self.weight_at(each.weight).data = getattr(self, each.unscaled)
            delattr(self, each.unscaled)
        for stamp in {each.stamp for each in self.effects.lesions if each.stamp}:
            delattr(self, stamp)
        self._set(self.treatment.usual)
        self.treatment, self.effects = Treatment({}, {}), Effects()

    def _owner(self, key: str) -> tuple[Any, str]:
        """The layer that has that parameter, or else the model, and the key within its own."""
        path, _, name = key.rpartition(".")
        layer = dict(self.named_modules()).get(path) if path else None
        return (layer, name) if layer is not None and "params" in vars(layer) else (self, key)

    def _parameter(self, key: str) -> Any:
        owner, path = self._owner(key)
        return attrgetter(path)(owner.params)

    def _set(self, values: Mapping[str, Any]) -> None:
        changes: dict[Any, dict[str, Any]] = {}
        for key, value in values.items():
            owner, path = self._owner(key)
            changes.setdefault(owner, {})[path] = value
        for owner, own in changes.items():
            owner.params = overridden(owner.params, own, "model.")
