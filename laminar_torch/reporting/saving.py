"""A figure's files."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any


def save_figure(
    figure: Any,
    stem: str,
    also: str,
    writing: Callable[[str], AbstractContextManager[Any]],
    dpi: int,
) -> None:
    """As a PNG, and in the form that `figures=` asks for. `writing` opens a file by its name."""
    for kind in {"png", also}:
        with writing(f"{stem}.{kind}") as file:
            figure.savefig(file, format=kind, dpi=dpi)
