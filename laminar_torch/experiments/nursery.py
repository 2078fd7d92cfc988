"""Models developed afresh, for `seeds=`."""

import dataclasses
import functools
import hashlib
import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import InputError, LaminarError
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.subject import Subject
from laminar_torch.parameters import to_plain
from laminar_torch.system.code import code_digests
from laminar_torch.system.plugins import loaded_plugins
from laminar_torch.training.config import Execution
from laminar_torch.training.curriculum import Sources
from laminar_torch.training.packing import in_waves
from laminar_torch.training.record import read_training
from laminar_torch.training.regrowth import ORIGIN, Regrowth
from laminar_torch.training.run import Run

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Nursery:
    """Develops models afresh, and keeps each in `folder` so that it is developed only once."""

    folder: Path
    execution: Execution
    fraction: float | None = None
    developed: list[Checkpoint] = dataclasses.field(default_factory=list)  # the latest

    def subjects(
        self, paper: Paper, saved: Checkpoint, overrides: Mapping[str, Any], seeds: int
    ) -> list[Subject]:
        """Models that develop as `saved` did, from where its run started, on seeds 0, 1, …"""
        if not saved.weights:  # nothing develops, so only the random stimuli differ
            return [Subject.of(saved, overrides, seed) for seed in range(seeds)]
        if paper.developed_from is None:
            changed = saved._replace(parameters=to_plain(saved.read_parameters(overrides)))
            grown = self.develop(changed, Regrowth(ORIGIN), seeds)
            return [Subject.of(each, overrides, seed) for seed, each in enumerate(grown)]
        model = saved.build(overrides)
        name, rebuild = paper.developed_from
        grown = self.develop(checkpoint.read(checkpoint.default(name)), Regrowth(ORIGIN), seeds)
        return [Subject(rebuild(model, each.build()), seed) for seed, each in enumerate(grown)]

    def printed(
        self, paper: Paper, saved: Checkpoint, overrides: Mapping[str, Any]
    ) -> Subject | None:
        """Seed 0 under the preset `printed`, unless that is shipped, or is what `saved` has."""
        if paper.printed is None or paper.printed in checkpoint.shipped():
            return None
        stage = read_training(saved)[0].stage
        if "printed" not in stage.presets.keys() - {stage.preset}:
            return None
        (grown,) = self.develop(saved, Regrowth(parameters=overrides, preset="printed"), 1)
        return Subject.of(grown, overrides)

    def develop(self, like: Checkpoint, regrowth: Regrowth, seeds: int) -> list[Checkpoint]:
        from laminar_torch.training.ensemble_keeper import recover

        development, init = dataclasses.replace(regrowth, fraction=self.fraction).of(like)
        parent = init and (init.origin, read_training(like)[1].init_sha256)
        deciding = list(code_digests(loaded_plugins()).values()), parent
        seeded = (dataclasses.replace(development, seed=seed) for seed in range(seeds))
        named = {f"{e.stage.name}_seed{e.seed}_{_digest(to_plain(e), deciding)}": e for e in seeded}
        home, sources = self.folder / "ensembles" / _digest(*named), Sources()
        home.mkdir(parents=True, exist_ok=True)
        recover(home, [self.folder / name for name in named])

        def unfinished(name: str) -> Run | None:
            last = self.folder / name / "last.ckpt"
            if not last.exists():
                return Run.new(named[name], init, sources)
            run = Run.resumed(checkpoint.read(last), sources)
            return None if run.finished else run

        makers = {name: functools.partial(unfinished, name) for name in named}
        for wave in filter(None, in_waves(makers, self.execution, home)):
            self._fit(list(wave.values()), [self.folder / name for name in wave], home)
        self.developed[:] = [checkpoint.read(self.folder / name / "last.ckpt") for name in named]
        return list(self.developed)

    def _fit(self, runs: list[Run], folders: list[Path], home: Path) -> None:
        from laminar_torch.training.fit import fit_ensemble

        seeds, name = [run.development.seed for run in runs], runs[0].development.stage.name
        log.info("Developing seed %s of %s in %s", ", ".join(map(str, seeds)), name, self.folder)
        signal, failures = fit_ensemble(runs, self.execution, folders, home)
        if signal:
            raise KeyboardInterrupt
        for number, error in sorted(failures.items()):
            if isinstance(error, LaminarError):
                raise type(error)(f"seed {seeds[number]}: {error}")
            raise error
        for run in (run for run in runs if not run.finished):
            raise InputError(
                f"a trainer limit stopped seed {run.development.seed} at image "
                f"{run.record.images}; run this again with the same out=, and any max_steps raised"
            )


def _digest(*deciding: Any) -> str:
    return hashlib.sha256(json.dumps(deciding).encode()).hexdigest()[:8]
