"""Renders the report's Jinja templates, with HTML escaping of every value."""

import base64
import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from stentfem.views.wording import Table

_PIXELS_PER_DOT = 0.75
"""The width of a picture on the page, in CSS pixels for each pixel of its PNG file."""


def read_png(path: Path) -> bytes | None:
    """Return a PNG file's bytes, or None if the file is missing or truncated."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    return data if data.startswith(b"\x89PNG") and data[-8:-4] == b"IEND" else None


def _formula(text: str) -> Markup:
    """Typeset a trusted equation as HTML: letters are italic, and `_` starts a subscript."""

    def mark(found: re.Match[str]) -> str:
        return f"<sub>{found[1]}</sub>" if found[1] else f"<i>{found[0]}</i>"

    marked = re.sub(r"_([a-z0-9]+)|[A-Za-zα-ω]", mark, text)
    return Markup(f'<span class="formula">{marked}</span>')


_TEMPLATES = Environment(
    loader=PackageLoader("stentfem.views.report"),
    autoescape=True,
    undefined=StrictUndefined,
    extensions=["jinja2.ext.do"],
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals["zip"] = zip
_TEMPLATES.tests["headed"] = lambda rows: isinstance(rows, Table)
_TEMPLATES.filters.update(
    formula=_formula,
    base64=lambda data: base64.b64encode(data).decode(),
    png_width=lambda png: round(_PIXELS_PER_DOT * int.from_bytes(png[16:20])),
)


def render(template: str, /, **values: object) -> str:
    text = _TEMPLATES.get_template(template).render(values)
    return text.encode(errors="replace").decode()  # a folder's name may not be valid Unicode
