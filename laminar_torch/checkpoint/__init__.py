"""The checkpoint format (see docs/checkpoints.md). Loading runs no code from the file."""

import functools
import logging
import os
import tomllib
import zipfile
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch.checkpoint.migrations import MIGRATIONS
from laminar_torch.checkpoint.storable import storable
from laminar_torch.errors import CheckpointError, InputError, MissingFileError, unknown
from laminar_torch.models import MODELS, Circuit
from laminar_torch.models.circuit import Backend, check_backend
from laminar_torch.models.intervention import read_interventions
from laminar_torch.models.rebuilding import check_rebuildable
from laminar_torch.parameters import flatten, from_plain, overridden, to_plain
from laminar_torch.system.files import atomic_write
from laminar_torch.system.home import with_home, without_home
from laminar_torch.system.memory import is_out_of_memory
from laminar_torch.system.outputs import LAST
from laminar_torch.system.resources import PRETRAINED

log = logging.getLogger(__name__)

FORMAT = "laminar-torch"
FORMAT_VERSION = 2
SHIPPED = "shipped:"  # before a name, it rules out a run of that name
_KINDS: dict[str, Any] = {"model": str, "parameters": dict, "weights": dict}
_KINDS |= {"training": dict | None, "interventions": dict}

PathOrName = str | os.PathLike[str]


class Checkpoint(NamedTuple):
    """The contents of a checkpoint file, as `read` gives them.

    Args:
        path: Its file.
        model: The model's name in `MODELS`.
        parameters: Every parameter, as nested dicts.
        weights: The `state_dict`.
        training: What a run stored, or None if no run wrote it.
        interventions: Those that hold in the model, by name.
        origin: Its shipped name, or its file's whole path. It is empty for one made in memory.
    """

    path: Path
    model: str
    parameters: dict[str, Any]
    weights: dict[str, Tensor]
    training: dict[str, Any] | None
    interventions: Mapping[str, dict[str, Any]] = MappingProxyType({})
    origin: str = ""

    @property
    def caveat(self) -> str | None:
        """Why it is no grown model, if it is not. It completes "it …"."""
        record = (self.training or {}).get("record", {})
        if record.get("status", "finished") == "finished":
            young = "is young: its run ended before its stage would have"
            return None if record.get("is_grown", True) else young
        shown, ends = record["images"], record["phase_ends"]
        place = f"holds the model after {shown:,} of its run's {max(ends.values()):,} images"
        if failure := record.get("failure"):
            return f"is of a run that diverged at image {failure['images']:,}, and {place}"
        return f"is unfinished: it {place}"

    def build(self, overrides: Mapping[str, Any] | None = None) -> Circuit:
        """The model, with its weights, under its own parameters except for `overrides`."""
        params = self.read_parameters(overrides)
        model = MODELS[self.model](params)
        self.restore(model)
        model.intervene(read_interventions(self.interventions))
        model.refuse_overruled(flatten(overrides or {}))
        return model

    def at(self, phase: str) -> "Checkpoint":
        """The checkpoint as it was at the end of a phase that it embeds."""
        training = self.training or {}
        record = training.get("record", {})
        if phase not in record.get("snapshots", {}):
            raise unknown(f"phase in {self.path}:", phase, record.get("snapshots", {}))
        end, kept = record["phase_ends"].get(phase, 0), list(record["snapshots"])
        past = kept[: kept.index(phase) + 1]
        record = record | {
            "images": end,
            "status": "finished" if end == max(record["phase_ends"].values()) else "stopped",
            "failure": None,
            "history": [row for row in record["history"] if row["images"] <= end],
            "snapshots": {name: record["snapshots"][name] for name in past},
            "snapshot_parameters": {name: record["snapshot_parameters"][name] for name in past},
        }
        return self._replace(
            parameters=record["snapshot_parameters"][phase],
            weights=record["snapshots"][phase],
            training=training | {"record": record},
            interventions=record.get("snapshot_interventions", {}).get(phase, {}),
            origin="",
        )

    def read_parameters(self, overrides: Mapping[str, Any] | None = None) -> Any:
        """The model's checked parameters, with `overrides`."""
        if self.model not in MODELS:
            raise CheckpointError(
                f"{self.path} holds a model named {self.model!r}, which is not registered; "
                "first import the module that defines it, or give a command plugins=FILE.py"
            )
        kind = MODELS[self.model]
        try:
            stored: Any = from_plain(kind.Parameters, self.parameters, "model.")
        except InputError as error:
            raise CheckpointError(f"{self.path} has unusable parameters: {error}") from None
        return overridden(stored, overrides, "model.")

    def restore(self, model: Circuit) -> None:
        """Copies the weights into `model`."""
        expected = model.state_dict()
        for name in sorted(expected.keys() | self.weights.keys()):
            have, need = (
                tuple(side[name].shape) if name in side else "absent"
                for side in (self.weights, expected)
            )
            if have != need:
                raise CheckpointError(
                    f"{name} is {have} in {self.path}, but {need} under these parameters; "
                    "one that changes a kernel's size needs a new training run"
                )
        model.load_state_dict(self.weights)


def load(
    source: PathOrName, overrides: Mapping[str, Any] | None = None, *, backend: Backend = "auto"
) -> Circuit:
    """Gives the model in a checkpoint, on the CPU.

    Args:
        source: A file, a run's folder, or one of the names that `checkpoint.shipped` lists.
        overrides: Other values of its parameters, by nested or dotted keys.
        backend: `auto`, `torch` or `fused`.

    Example:
        >>> model = lt.load("layer23", {"layer23.threshold": 0.2})
        >>> model.params.layer23.threshold
        0.2
    """
    check_backend(backend)
    saved = read(source)
    if saved.caveat:
        log.warning("%s %s", saved.path, saved.caveat)
    model = saved.build(overrides)
    for name, each in model.interventions.items():
        log.info("%s is under the intervention %s: %s", saved.path, name, each)
    model.backend = backend
    return model


def save(model: Circuit, path: PathOrName, training: dict[str, Any] | None = None) -> None:
    """Writes a model's parameters, weights and interventions to a checkpoint file.

    An older file at `path` is replaced only once the new one is whole. `training` is for runs.

    Example:
        >>> lt.save(lt.models.Laminart.build({"orientations": 4}), "newborn.ckpt")
        >>> lt.load("newborn.ckpt").params.orientations
        4
    """
    if "name" not in vars(type(model)):
        kind = type(model).__name__
        raise InputError(f"a saved {kind} would load as another class; give {kind} its own name")
    with model.intact():
        check_rebuildable(model, "what is loaded")
    write(of(model, training), path)


def write(saved: Checkpoint, path: PathOrName) -> None:
    contents = {"format": FORMAT, "format_version": FORMAT_VERSION}
    contents |= storable({key: getattr(saved, key) for key in _KINDS})
    with atomic_write(Path(path).expanduser()) as file:
        try:
            torch.save(without_home(contents), file)
        except RuntimeError as error:
            # torch buries the OSError of a full disk under an obscure error of its own.
            raise (error.__context__ if isinstance(error.__context__, OSError) else error) from None


def of(model: Circuit, training: dict[str, Any] | None = None) -> Checkpoint:
    """What `save` would write. On a CPU it shares the model's weights."""
    held = {name: each.settings() for name, each in model.interventions.items()}
    with model.intact():
        weights = {name: value.cpu() for name, value in model.state_dict().items()}
        return Checkpoint(Path(), model.name, to_plain(model.params), weights, training, held)


def compress(path: PathOrName) -> None:
    """Deflates a checkpoint in place. Pruned weights shrink a lot, and it loads as before."""
    path = Path(path).expanduser()
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(path) as plain,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed,
    ):
        for name in plain.namelist():
            packed.writestr(name, plain.read(name))


def shipped() -> list[str]:
    """The names of the checkpoints that come with the package."""
    return sorted({path.stem for path in PRETRAINED.glob("*.ckpt")}.union(_chained()))


@functools.cache
def _chained() -> dict[str, str]:
    """The shipped stages that lie inside a shipped chain, with that chain's name."""
    chains = tomllib.loads((PRETRAINED / "chains.toml").read_text(encoding="utf-8"))
    return {stage: chain for chain, stages in chains.items() for stage in stages}


def default(name: str) -> str:
    """How to ask for the checkpoint that a stage or a paper names: the shipped one, if any."""
    return SHIPPED + name if name in shipped() else name


def read_default(name: str) -> Checkpoint:
    return read(default(name))


def shipped_name(source: PathOrName) -> str | None:
    """The shipped checkpoint that `source` stands for. One that could be either is refused."""
    if not isinstance(source, str):
        return None
    name = source.removeprefix(SHIPPED)
    if name not in shipped():
        if name != source:
            raise unknown("shipped checkpoint", name, shipped())
        return None
    if name == source and (Path(name).is_file() or Path(name, LAST).is_file()):
        raise InputError(
            f"{name} is both yours, in this folder, and a shipped checkpoint; write ./{name} for "
            f"yours, or {SHIPPED}{name}"
        )
    return name


def locate(source: PathOrName) -> Path:
    """The file that a shipped name, a path or a run's folder stands for."""
    if name := shipped_name(source):
        return PRETRAINED / f"{_chained().get(name, name)}.ckpt"
    path = Path(source).expanduser()
    path = path / LAST if path.is_dir() else path
    if path.is_file():
        return path
    if source == path.stem:
        raise MissingFileError(f"{unknown('checkpoint', source, shipped())} (or give a path)")
    raise MissingFileError(f"checkpoint {path} does not exist; check the path")


def locate_each(source: PathOrName) -> list[Path]:
    """As `locate`, but a folder that is no run, such as a run's snapshots, stands for all in it."""
    path = Path(source).expanduser()
    is_plain = not (shipped_name(source) or (path / LAST).exists())
    return (is_plain and sorted(path.glob("[!.]*.ckpt"))) or [locate(source)]


def read(source: PathOrName) -> Checkpoint:
    """Opens and checks a checkpoint, without building its model."""
    path = locate(source)
    foreign = CheckpointError(f"{path} is not a laminar-torch checkpoint; use one from train.py")
    damaged = CheckpointError(f"{path} is truncated or damaged; copy it again, or use a snapshot")
    with path.open("rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise foreign
        try:
            # torch does not verify the archive's checksums.
            archive = zipfile.ZipFile(file)
            intact = archive.testzip() is None
        except Exception:
            intact = False
        if not intact:
            raise damaged
        # Large weights are mapped, so that only the model's own copy takes memory.
        parts = archive.infolist()
        mapped = sum(part.file_size for part in parts) > 1e8 and not any(
            p.compress_type for p in parts
        )
        try:
            contents = torch.load(path, map_location="cpu", weights_only=True, mmap=mapped)
        except Exception as error:
            raise (error if is_out_of_memory(error) else foreign) from None
    if not isinstance(contents, dict) or contents.get("format") != FORMAT:
        raise foreign
    version = contents.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise CheckpointError(
            f"{path} has format {version}, newer than this version's {FORMAT_VERSION}; "
            "upgrade laminar-torch"
        )
    contents.setdefault("interventions", {})
    if version not in (*MIGRATIONS, FORMAT_VERSION) or not all(
        isinstance(contents.get(key, ...), kind) for key, kind in _KINDS.items()
    ):
        raise damaged
    if not all(map(_is_finite, contents["weights"].values())):
        raise damaged
    try:
        for older in range(contents["format_version"], FORMAT_VERSION):
            contents = MIGRATIONS[older](contents)
    except (AttributeError, KeyError, TypeError):
        raise damaged from None
    saved = Checkpoint(path, *with_home([contents[key] for key in _KINDS]))
    name = shipped_name(source)
    if name and name in _chained():  # it stands for the whole run of that stage
        saved = saved.at(name)
        assert saved.training is not None
        saved.training["record"]["status"] = "finished"
    return saved._replace(origin=name or str(path.absolute()))


def _is_finite(weight: Any) -> bool:
    if not isinstance(weight, Tensor):
        return False
    return all(bool(part.isfinite().all()) for part in weight.flatten().split(2**24))
