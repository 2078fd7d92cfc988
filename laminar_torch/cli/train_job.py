"""What `train.py` does before and after a run, whether it is alone or an ensemble's member."""

import dataclasses
import logging
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from torch.utils._pytree import tree_map_only

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.cli.arguments import assignment
from laminar_torch.cli.command import Measures
from laminar_torch.cli.console import command_line
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.cli.subjects import fitting_default
from laminar_torch.cli.train_request import read_request
from laminar_torch.errors import DivergenceError, InputError, RankError
from laminar_torch.experiments.catalogue import select
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.reporting import REPORT_FILES
from laminar_torch.reporting.summary import metrics
from laminar_torch.system.files import write_text
from laminar_torch.system.home import without_home
from laminar_torch.system.outputs import LAST, Outputs
from laminar_torch.system.plugins import loaded_plugins
from laminar_torch.training.config import Execution, TrainerOptions
from laminar_torch.training.curriculum import Sources
from laminar_torch.training.folder import claim, fresh_folder
from laminar_torch.training.paths import path_of
from laminar_torch.training.record import read_training
from laminar_torch.training.run import Run

log = logging.getLogger(__name__)

# These do not decide what is learned, so a checkpoint does not hold them.
INCIDENTAL = "experiment", *(field.name for field in dataclasses.fields(Execution))


def _settings_of_the_stage(config: dict[str, Any], given: list[str]) -> dict[str, Any]:
    keys = tuple(f"{key}." for key in given if key == "data" or key.startswith(("data.", "stage.")))
    if "stage.phases" in given:  # a file spells out the whole stage
        return {}
    return {key: value for key, value in flatten(config).items() if f"{key}.".startswith(keys)}


def _check_that_keys_act(run: Run, start: Checkpoint | None, given: list[str]) -> None:
    """One that did nothing would look like a treatment that had no effect."""
    stage, spans = run.development.stage, run.curriculum.spans
    if any(key.partition(".")[0] == "data" for key in given):
        taking = [span for span in spans if stage.phases[span.name].takes_data]
        if not taking:
            raise InputError(
                "no phase of this run takes data=; give it as interventions.NAME.data.KEY=VALUE, "
                f"or set stage.phases.{spans[-1].name}.takes_data=true"
            )
        if taking[0].start:
            log.info("data= acts from image %s on, in %s", f"{taking[0].start:,}", taking[0].name)
    own = flatten(start.parameters) if start else {}
    changed = {k for k, v in flatten(run.development.model).items() if own.get(k, v) != v}
    if spans[-1].interventions.keys() >= run.model.interventions.keys():
        run.model.refuse_overruled(changed)


class TrainJob:
    out: Path  # once it is in its folder

    def __init__(
        self, config: dict[str, Any], given: list[str], sources: Sources | None = None
    ) -> None:
        request = read_request(config, given)
        if request.resume:
            self.run = Run.resumed(request.resume, sources)
        else:
            self.run = Run.new(request.development, request.start, sources)
            self.run.record.given = _settings_of_the_stage(config, given)
            _check_that_keys_act(self.run, request.start, given)
        if start := request.start:
            name = (
                f"the shipped checkpoint {start.origin}"
                if checkpoint.shipped_name(request.init or "")
                else f"checkpoint {request.init}"
            )
            if (age := self.run.record.age) is None:
                log.info("Starting from %s", name)
            else:
                how = "restart=true would start the stage over"
                place = f"at image {age[1]:,.0f} of {age[0]}"
                phases = ", ".join(self.run.record.phase_ends)
                log.info("Going on from %s, %s, through %s; %s", name, place, phases, how)
            if start.training and read_training(start)[1].failure:
                log.warning("%s %s", start.path, start.caveat)
        for name, each in self.run.curriculum.interventions.items():
            log.info("Intervention %s: %s", name, each)
        self.config, self.given, self.resumed = (
            config,
            given,
            request.resume and request.resume.path,
        )
        self.request = request._replace(resume=None, start=None)  # each holds weights
        self.experiments = self._own_experiments()

    @contextmanager
    def in_its_folder(self) -> Iterator[Path]:
        """Takes the folder, and writes what a prepared run starts with."""
        run, stage = self.run, self.run.development.stage
        ranks, device = self.request.execution.trainer.ranks, run.model.like.device
        with claim(self.request.out or fresh_folder(stage.name), self.resumed) as self.out:
            Outputs(self.out / "report").reserve(*REPORT_FILES if self.experiments else ())
            log.info(
                "Stage %s: %s of %s images to go, on %s with %s",
                f"{stage.name}, preset {stage.preset}" if stage.preset else stage.name,
                *(f"{run.curriculum.total - run.record.images:,}", f"{run.curriculum.total:,}"),
                *(f"{ranks} {device.type} ranks" if ranks > 1 else device, path_of(run)),
            )
            board = shlex.quote(str(self.out / "tensorboard"))
            log.info("Watch it with: tensorboard --logdir %s", board)
            # With its checkpoint first, a folder that counts as taken can always be resumed.
            run.save(self.out / LAST)
            if not (self.out / "config.yaml").exists():  # the user may have edited it since
                write_text(self.out / "config.yaml", self._whole_config())
            yield self.out

    def explained(self, error: Exception) -> Exception:
        """With where the run stands, if that is of use."""
        if not isinstance(error, DivergenceError | RankError):
            return error
        return type(error)(
            f"{error}. Stopped at image {self.run.record.images}; "
            f"the last good checkpoint is {self.out / 'last.ckpt'}"
        )

    def conclude(self) -> Measures | None:
        """Says how it ended. Gives a finished run's metrics, with those of its experiments."""
        run, last = self.run, self.out / LAST
        if not run.finished:
            command = command_line("train", [f"resume={last}", *self._to_repeat()])
            log.info("Stopped at image %d. Continue with: %s", run.record.images, command)
            return None
        if unlearned := run.unlearned():
            log.warning(
                "this run learned nothing in %s; it may be too short, or its input too faint",
                ", ".join(unlearned),
            )
        summary = self.out / "summary.png"
        log.info("Done in %.0f s. Model: %s  Summary: %s", run.record.seconds, last, summary)
        return metrics(run) | (self._measured() if self.experiments else {})

    def _to_repeat(self) -> list[str]:
        """The user's settings that a resumed run should keep. A limit has served its turn."""
        values, limits = flatten(self.config), ("trainer.max_steps", "trainer.max_time")
        keys = [k for k in self.given if k.partition(".")[0] in INCIDENTAL and k not in limits]
        return [assignment(key, values[key]) for key in keys if values.get(key) is not None]

    def _own_experiments(self) -> list[str]:
        """Those of the asked experiments that measure this run's model."""
        if not self.request.experiment:
            return []
        experiments, model = select(self.request.experiment), self.run.model
        stage, params = self.run.development.stage.name, to_plain(model.params)
        own = fitting_default(experiments, f"stage={stage}", model.name, stage, params)
        return [each.name for each in experiments if each.checkpoint == own]

    def _measured(self) -> Measures:
        from laminar_torch.cli.experiments import evaluate_experiments

        options = self.request.execution.trainer
        trainer = TrainerOptions(options.accelerator, options.indices[:1], alone=options.alone)
        return evaluate_experiments(
            EvaluateRequest(
                experiment=self.experiments,
                ckpt=str(self.out / LAST),
                out=str(self.out / "report"),
                backend=self.request.execution.backend,
                trainer=trainer,
            )
        )

    def _whole_config(self) -> str:
        """From it the command grows the same weights again."""
        run, request = self.run, self.request
        init = run.record.init and checkpoint.default(run.record.init)
        settings = to_plain(run.development) | to_plain(request.execution)
        settings |= {"init": init, "experiment": request.experiment, "plugins": loaded_plugins()}
        settings |= {"data": {}, "preset": None, "resume": None, "out": None}
        uninterpolated = tree_map_only(str, lambda text: text.replace("${", r"\${"), settings)
        return OmegaConf.to_yaml(without_home(uninterpolated))
