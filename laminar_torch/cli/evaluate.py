"""`python evaluate.py input=FILE|DIR`."""

from collections.abc import Sequence
from typing import Any

from laminar_torch.cli.command import run_command
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.cli.pictures import evaluate_pictures
from laminar_torch.parameters import from_plain


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command; `arguments` default to the process's own."""
    run_command("evaluate", _evaluate, arguments)


def _evaluate(config: dict[str, Any], given: list[str]) -> None:
    evaluate_pictures(from_plain(EvaluateRequest, config))
