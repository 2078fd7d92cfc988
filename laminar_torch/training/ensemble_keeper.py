"""Measures and saves an ensemble's members, and shows their spread."""

import uuid
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.tensorboard import summary

from laminar_torch.errors import DivergenceError
from laminar_torch.system.outputs import LAST
from laminar_torch.training.ensemble import EnsembleRun
from laminar_torch.training.events import EventFile
from laminar_torch.training.keeper import Chores, Keeper
from laminar_torch.training.run import Run

AtEnd = Callable[[Run, Path], None]


def recover(home: Path, folders: Iterable[Path]) -> None:
    """Completes a generation of checkpoints that a kill cut short after it was committed.

    Each member's checkpoint is first written under the generation's name. A marker in the
    ensemble's `home` then commits them all, and only after that does each become `last.ckpt`.
    """
    markers = {_pending(each): each for each in home.glob("*.generation")}
    for folder in folders:
        for pending in folder.glob(_pending(Path("*"))):
            if pending.name in markers:
                pending.replace(folder / LAST)
            else:
                pending.unlink()
    for marker in markers.values():
        marker.unlink()


def _pending(marker: Path) -> str:
    """A run that goes on alone removes such a file too."""
    return f".{LAST}.next-{marker.stem}.partial"


class EnsembleKeeper:
    def __init__(
        self, ensemble: EnsembleRun, folders: Sequence[Path | None], home: Path | None
    ) -> None:
        self.ensemble, self.home = ensemble, home
        self.keepers = [Keeper(*each) for each in zip(ensemble.runs, folders, strict=True)]
        name = f"from_{folders[0].name}" if folders[0] else "tensorboard"
        self.spread = home and EventFile(home / name, ensemble.images and ensemble.images + 1)
        self._shown = ensemble.images or -1  # the last step of the spread
        self._charted: set[str] = set()

    def attend(self, chores: Chores, seconds: float) -> None:
        """As `Keeper.attend`. Each member is charged its share of the time."""
        marker = self.home and chores.checkpoint and self.home / f"{uuid.uuid4().hex}.generation"
        chores = chores._replace(checkpoint=_pending(marker)) if marker else chores
        self._each(Keeper.attend, chores, seconds / max(len(self.ensemble.members), 1))
        if self.home and marker:
            marker.touch()
            recover(self.home, filter(None, (each.folder for each in self.keepers)))
        self._show_spread()

    def conclude(self, at_end: AtEnd | None) -> None:
        for number, error in self.ensemble.failures.items():
            if isinstance(error, DivergenceError):
                self.keepers[number].note_divergence(error)
                if at_end:
                    _concluded(self.keepers[number], at_end)
        if at_end:
            self._each(_concluded, at_end)

    def _each(self, function: Callable[..., Any], *arguments: Any) -> None:
        ensemble, failures = self.ensemble, {}
        ensemble.lockstep.hand_back()
        members = list(ensemble.members)
        calls = ((function, self.keepers[number], arguments) for number in members)
        for number, result in zip(members, ensemble.crew.map(_tried, calls), strict=True):
            keeper = self.keepers[number]
            if isinstance(result, Exception):
                failures[number] = result
            else:
                keeper.run.record, keeper.run.settle_steps, kept = result
                vars(keeper.monitor).update(kept)
        ensemble.fail(failures)

    def _show_spread(self) -> None:
        rows = [run.record.history[-1] for run in self.ensemble.members.values()]
        if not (self.spread and rows and rows[0]["images"] > self._shown):
            return
        shown, charts = [summary.scalar("members", len(rows))], {}
        for tag in sorted(rows[0].keys() - {"images"}):
            values = np.array([row.get(tag, np.nan) for row in rows], float)
            if len(values := values[np.isfinite(values)]):
                tags = [f"{which}/{tag}" for which in ("mean", "least", "most")]
                shown += map(summary.scalar, tags, (values.mean(), values.min(), values.max()))
                # Given a count of bins, NumPy refuses values that differ only by rounding.
                edges = np.linspace(values.min(), values.max(), 31)
                shown.append(summary.histogram(f"members/{tag}", values, edges))
                charts[tag] = ["Margin", tags]
        if charts.keys() != self._charted:
            shown.append(summary.custom_scalars({"Mean, least and most": charts}))
        self._shown, self._charted = int(rows[0]["images"]), set(charts)
        self.spread.write(self._shown, shown)


def _tried(function: Callable[..., None], keeper: Keeper, arguments: tuple[Any, ...]) -> Any:
    """What it changed, since that may have been a copy, or else why it failed."""
    try:
        function(keeper, *arguments)
    except OSError:  # a full disk is no one member's fault
        raise
    except Exception as error:
        return error
    own = {name: each for name, each in vars(keeper.monitor).items() if each is not keeper.run}
    return keeper.run.record, keeper.run.settle_steps, own


def _concluded(keeper: Keeper, at_end: AtEnd) -> None:
    if keeper.folder:
        at_end(keeper.run, keeper.folder)
