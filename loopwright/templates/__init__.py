"""Jinja2 file skeletons, a folder for each target. They hold no algorithms."""

import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from markupsafe import Markup, escape

BYTE_ORDER_MARK = "\ufeff"


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("loopwright", "templates"),
        undefined=StrictUndefined,
        autoescape=select_autoescape(["html.j2", "svg.j2", "xml.j2"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["cdata"] = _cdata
    environment.filters["prose"] = _prose
    return environment


def _prose(text: str) -> Markup:
    """Return a message as HTML, with the keys that it names in backticks as code."""

    def marked(pair: re.Match[str]) -> str:
        return f"<code>{pair[1]}</code>" if re.fullmatch(r"[\w .\[\]-]+", pair[1]) else pair[0]

    return Markup(re.sub(r"`([^`]*)`", marked, str(escape(text))))


def _cdata(text: str) -> Markup:
    """Return a CDATA section. It cannot hold its own end mark, so that is split over two."""
    return Markup(f"<![CDATA[{text.replace(']]>', ']]]]><![CDATA[>')}]]>")
