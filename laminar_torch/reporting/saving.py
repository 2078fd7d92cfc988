"""A figure's style, and its files."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

# Labels may come from users, so a $ is no formula.
STYLE: Any = {"text.parse_math": False, "font.size": 9}


def save_figure(
    make: Callable[[], Any],
    stem: str,
    also: str,
    writing: Callable[[str], AbstractContextManager[Any]],
    dpi: int = 110,
) -> None:
    """As a PNG, and in the form that `figures=` asks for. `writing` opens a file by its name."""
    import matplotlib

    with matplotlib.rc_context(STYLE):
        figure = make()
        for kind in {"png", also}:
            with writing(f"{stem}.{kind}") as file:
                figure.savefig(file, format=kind, dpi=dpi)
