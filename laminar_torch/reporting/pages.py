"""HTML pages that stand alone, and in which users' text stays text."""

import base64
from typing import Any

import jinja2

from laminar_torch.reporting import results


def render(template: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters.update(number=results.number, tally=results.tally, share=results.share)
    pages.tests["fragile"] = results.is_fragile
    return pages.get_template(template).render(values)


def address(svg: bytes) -> str:
    """The picture itself, as a data: URI."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
