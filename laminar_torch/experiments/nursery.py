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
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.system.code import code_digests
from laminar_torch.system.plugins import loaded_plugins
from laminar_torch.training.config import Development, Execution
from laminar_torch.training.curriculum import Sources
from laminar_torch.training.packing import in_waves
from laminar_torch.training.run import Run, read_training

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Nursery:
    """Develops models afresh, and keeps each in `folder` so that it is developed only once."""

    folder: Path
    execution: Execution
    fraction: float | None = None

    def subjects(
        self, paper: Paper, saved: Checkpoint, overrides: Mapping[str, Any], seeds: int
    ) -> list[Subject]:
        """Models with the stage and parameters of `saved`, developed from seeds 0, 1, …"""
        if not saved.weights:  # nothing develops, so only the random stimuli differ
            return [Subject.of(saved, overrides, seed) for seed in range(seeds)]
        if paper.developed_from is None:
            grown = self.develop(saved, to_plain(saved.read_parameters(overrides)), seeds)
            return [Subject.of(each, overrides, seed) for seed, each in enumerate(grown)]
        model = saved.build(overrides)
        name, rebuild = paper.developed_from
        source = checkpoint.read(checkpoint.default(name))
        grown = self.develop(source, to_plain(source.read_parameters()), seeds)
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
        return Subject.of(self.develop(saved, dict(overrides), 1, "printed")[0], overrides)

    def develop(
        self, like: Checkpoint, parameters: dict[str, Any], seeds: int, preset: str | None = None
    ) -> list[Checkpoint]:
        development = read_training(like)[0]
        stage = development.stage
        stage = dataclasses.replace(stage, after=None, preset=preset or stage.preset)
        # What the stage itself changes is left to it, unless the run held it fixed.
        phased = {key for name in stage.phases for key in stage.phase(name).parameters}
        phased -= flatten(development.model).keys()
        parameters = {
            key: value
            for key, value in flatten(parameters).items()
            if key not in phased and key.replace(".", "_") not in stage.schedule
        }
        fraction = self.fraction or development.fraction
        development = dataclasses.replace(
            development, stage=stage, fraction=fraction, model=parameters
        )
        code = list(code_digests(loaded_plugins()).values())
        seeded = (dataclasses.replace(development, seed=seed) for seed in range(seeds))
        named = {f"{stage.name}_seed{e.seed}_{_digest(to_plain(e), code)}": e for e in seeded}
        self._grow(named)
        return [checkpoint.read(self.folder / name / "last.ckpt") for name in named]

    def _grow(self, named: dict[str, Development]) -> None:
        from laminar_torch.training.ensemble_keeper import recover

        home, sources = self.folder / "ensembles" / _digest(*named), Sources()
        home.mkdir(parents=True, exist_ok=True)
        recover(home, [self.folder / name for name in named])

        def unfinished(name: str) -> Run | None:
            last = self.folder / name / "last.ckpt"
            if not last.exists():
                return Run.new(named[name], None, sources)
            run = Run.resumed(checkpoint.read(last), sources)
            return None if run.finished else run

        makers = {name: functools.partial(unfinished, name) for name in named}
        for wave in filter(None, in_waves(makers, self.execution, home)):
            self._fit(list(wave.values()), [self.folder / name for name in wave], home)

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
