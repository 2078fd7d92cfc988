"""Models developed afresh, for `seeds=` and `perturbed=`."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import DivergenceError, InputError, LaminarError
from laminar_torch.experiments.catalogue import Experiment, Paper
from laminar_torch.experiments.searches import random_factors
from laminar_torch.experiments.subject import Subject
from laminar_torch.parameters import to_plain
from laminar_torch.system.code import code_digests
from laminar_torch.system.digests import digest, sha256
from laminar_torch.system.outputs import LAST
from laminar_torch.system.plugins import loaded_plugins
from laminar_torch.training.config import Execution
from laminar_torch.training.curriculum import Sources
from laminar_torch.training.packing import in_waves
from laminar_torch.training.record import read_training
from laminar_torch.training.regrowth import ORIGIN, Regrowth
from laminar_torch.training.rescaling import rescaled_values
from laminar_torch.training.run import Run

log = logging.getLogger(__name__)


class Candidate(NamedTuple):
    """A model that is made only if some of its numbers are not yet kept in its folder."""

    subject: Callable[[], Subject]
    folder: Path


@dataclasses.dataclass(frozen=True)
class Nursery:
    """Develops models afresh, and keeps each in `folder` so that it is developed only once."""

    folder: Path
    execution: Execution
    fraction: float | None = None

    @functools.cached_property
    def code(self) -> list[str]:
        """Read once, before anything develops, since it may be edited during a long run."""
        return list(code_digests(loaded_plugins()).values())

    def subjects(
        self, paper: Paper, saved: Checkpoint, overrides: Mapping[str, Any], seeds: range
    ) -> list[Subject]:
        """Models that develop as `saved` did, from where its run started."""
        makers = self._makers(paper, saved, overrides, {seed: {} for seed in seeds})
        return [make() for make in makers]

    def perturbed(
        self, experiment: Experiment, saved: Checkpoint, overrides: Mapping[str, Any], seeds: range
    ) -> list[Candidate]:
        """The same, each with its own random changes of all that was searched for the model."""
        factors = {seed: random_factors(experiment.searches(), seed) for seed in seeds}
        if not any(factors.values()):
            return []
        makers = self._makers(experiment.paper, saved, overrides, factors)
        source = sha256(saved.path), overrides
        return [
            self._candidate(make, *source, *each)
            for make, each in zip(makers, factors.items(), strict=True)
        ]

    def variants(
        self, paper: Paper, saved: Checkpoint, each: Sequence[Mapping[str, Any]], seed: int
    ) -> list[Callable[[], Subject]]:
        """Models of one seed that differ in those keys. One that is built keeps its kernels."""
        if not saved.weights or paper.developed_from:
            return [functools.partial(Subject.of, saved, values, seed) for values in each]
        asked = [Regrowth(ORIGIN, parameters=values, seed=seed) for values in each]
        return [functools.partial(_subject, one, None, seed) for one in self.develop(saved, asked)]

    def printed(
        self, paper: Paper, saved: Checkpoint, overrides: Mapping[str, Any]
    ) -> Candidate | None:
        """Seed 0 under the preset `printed`, unless that is shipped, or is what `saved` has."""
        if paper.printed is None or paper.printed in checkpoint.shipped():
            return None
        stage = read_training(saved)[0].stage
        if "printed" not in stage.presets.keys() - {stage.preset}:
            return None
        (grown,) = self.develop(saved, [Regrowth(parameters=overrides, preset="printed", seed=0)])
        source = sha256(saved.path), overrides
        return self._candidate(lambda: _subject(grown, overrides, 0), *source, "printed")

    def _candidate(self, make: Callable[[], Subject], *deciding: Any) -> Candidate:
        how = self.fraction, self.execution.backend, self.execution.trainer.accelerator
        return Candidate(make, self.folder / "measured" / digest(self.code, how, *deciding))

    def _makers(
        self,
        paper: Paper,
        saved: Checkpoint,
        overrides: Mapping[str, Any],
        factors: Mapping[int, Mapping[str, float]],
    ) -> list[Callable[[], Subject]]:
        """`factors` are by seed."""
        params = saved.read_parameters(overrides)
        if saved.weights and paper.developed_from is None:
            asked = [Regrowth(ORIGIN, seed=seed, factors=own) for seed, own in factors.items()]
            grown = self.develop(saved._replace(parameters=to_plain(params)), asked)
            return [
                functools.partial(_subject, each, _rescaled(overrides, params, own), seed)
                for each, (seed, own) in zip(grown, factors.items(), strict=True)
            ]
        changes = {n: {**overrides, **rescaled_values(params, own)} for n, own in factors.items()}
        if paper.developed_from is None:  # nothing develops, so only the random stimuli differ
            return [functools.partial(Subject.of, saved, own, n) for n, own in changes.items()]
        name, rebuild = paper.developed_from
        like = checkpoint.read_default(name)
        grown = self.develop(like, [Regrowth(ORIGIN, seed=seed) for seed in factors])

        def rebuilt(seed: int, kernels: Checkpoint) -> Subject:
            return Subject(rebuild(saved.build(changes[seed]), _subject(kernels).model), seed)

        return [functools.partial(rebuilt, *each) for each in zip(factors, grown, strict=True)]

    def develop(self, like: Checkpoint, asked: Sequence[Regrowth]) -> list[Checkpoint]:
        """Those that diverge say so."""
        from laminar_torch.training.ensemble_keeper import recover

        plans = [dataclasses.replace(each, fraction=self.fraction).of(like) for each in asked]
        init = plans[0][1]
        deciding = self.code, init and (init.origin, read_training(like)[1].init_sha256)
        seeded = (development for development, _ in plans)
        named = {f"{e.stage.name}_seed{e.seed}_{digest(to_plain(e), deciding)}": e for e in seeded}
        home, sources = self.folder / "ensembles" / digest(*named), Sources()
        home.mkdir(parents=True, exist_ok=True)
        recover(home, [self.folder / name for name in named])

        def unfinished(name: str) -> Run | None:
            last = self.folder / name / LAST
            if not last.exists():
                return Run.new(named[name], init, sources)
            run = Run.resumed(checkpoint.read(last), sources)
            return None if run.finished else run

        makers = {name: functools.partial(unfinished, name) for name in named}
        for wave in filter(None, in_waves(makers, self.execution, home)):
            self._fit(list(wave.values()), [self.folder / name for name in wave], home)
        return [checkpoint.read(self.folder / name / LAST) for name in named]

    def _fit(self, runs: list[Run], folders: list[Path], home: Path) -> None:
        from laminar_torch.training.fit import fit_ensemble

        seeds, name = [run.development.seed for run in runs], runs[0].development.stage.name
        log.info("Developing seed %s of %s in %s", ", ".join(map(str, seeds)), name, self.folder)
        signal, failures = fit_ensemble(runs, self.execution, folders, home)
        if signal:
            raise KeyboardInterrupt
        for number, error in sorted(failures.items()):
            if isinstance(error, DivergenceError):
                continue
            if isinstance(error, LaminarError):
                raise type(error)(f"seed {seeds[number]}: {error}")
            raise error
        for run in (run for run in runs if not (run.finished or run.record.failure)):
            raise InputError(
                f"a trainer limit stopped seed {run.development.seed} at image "
                f"{run.record.images}; run this again with the same out=, and any max_steps raised"
            )


def _rescaled(overrides: Mapping[str, Any], params: Any, factors: Mapping[str, float]) -> Any:
    own = {key: factors[key] for key in overrides.keys() & factors.keys()}
    return {**overrides, **rescaled_values(params, own)}


def _subject(
    grown: Checkpoint, overrides: Mapping[str, Any] | None = None, seed: int = 0
) -> Subject:
    development, record = read_training(grown)
    if record.failure:
        raise DivergenceError(f"seed {development.seed}: {record.failure['error']}")
    return Subject.of(grown, overrides, seed)
