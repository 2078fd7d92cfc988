"""Models developed afresh, for `seeds=`."""

import dataclasses
import hashlib
import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import InputError
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.subject import Subject
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.system.code import code_digests
from laminar_torch.system.plugins import loaded_plugins
from laminar_torch.training.config import Development, Execution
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
            params = to_plain(saved.read_parameters(overrides))
            grown = [self.develop(saved, params, seed) for seed in range(seeds)]
            return [Subject.of(each, overrides, seed) for seed, each in enumerate(grown)]
        model = saved.build(overrides)
        name, rebuild = paper.developed_from
        source = checkpoint.read(checkpoint.default(name))
        grown = [self.develop(source, to_plain(source.read_parameters()), n) for n in range(seeds)]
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
        return Subject.of(self.develop(saved, dict(overrides), 0, "printed"), overrides)

    def develop(
        self, like: Checkpoint, parameters: dict[str, Any], seed: int, preset: str | None = None
    ) -> Checkpoint:
        from laminar_torch.training.fit import fit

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
            development, stage=stage, seed=seed, fraction=fraction, model=parameters
        )
        folder = self.folder / f"{development.stage.name}_seed{seed}_{_digest(development)}"
        last = folder / "last.ckpt"
        run = Run.resumed(checkpoint.read(last)) if last.exists() else Run.new(development)
        if not run.finished:
            log.info("Developing seed %d of %s in %s", seed, development.stage.name, folder)
            folder.mkdir(parents=True, exist_ok=True)
            if fit(run, self.execution, folder):
                raise KeyboardInterrupt
            if not run.finished:
                raise InputError(
                    f"a trainer limit stopped seed {seed} at image {run.record.images}; "
                    "run this again with the same out=, and any max_steps raised"
                )
        return checkpoint.read(last)


def _digest(development: Development) -> str:
    deciding = to_plain(development), list(code_digests(loaded_plugins()).values())
    return hashlib.sha256(json.dumps(deciding).encode()).hexdigest()[:8]
