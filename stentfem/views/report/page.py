"""The parts of an HTML page. All text is escaped, unless these functions made it."""

import base64
import html
import re
from collections.abc import Iterable, Sequence

_STYLE = """
:root { color-scheme: light; --rule: #dde1e6; --soft: #59626c; }
body { max-width: 62rem; margin: 2.5rem auto; padding: 0 1.2rem; color: #22282e; background: #fff;
  font: 15px/1.5 system-ui, "Segoe UI", Roboto, Helvetica, Arial, sans-serif; }
h1 { margin: 0; font-size: 1.7rem; overflow-wrap: anywhere; }
h2 { margin: 2.4rem 0 .8rem; border-bottom: 2px solid #1f5f9e; font-size: 1.25rem; }
h3 { margin: 1.5rem 0 .4rem; font-size: 1rem; }
h2, h3 { break-after: avoid; }
p, li, h3 { overflow-wrap: anywhere; }
header > p:first-child { margin: 0; color: var(--soft); }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1.2rem; margin-top: .8rem; }
a { color: #1f5f9e; text-decoration: none; }
.table { margin: .6rem 0 1rem; overflow-x: auto; }
table { border-collapse: collapse; min-width: min(100%, 32rem); }
th, td { max-width: 34rem; padding: .25rem 1.4rem .25rem 0; border-bottom: 1px solid var(--rule);
  text-align: left; vertical-align: baseline; overflow-wrap: break-word; }
th { color: var(--soft); font-size: .87rem; }
tr, figure { break-inside: avoid; }
figure { margin: 1.4rem 0; }
img { max-width: 100%; }
figcaption, .note { color: var(--soft); font-size: .9rem; }
.formula { font: 1.12em "STIX Two Text", Cambria, "Times New Roman", serif; white-space: nowrap; }
.alert { padding: .6rem 1rem; border-left: 4px solid #c0392b; background: #fdf0ee; }
pre { padding: 1rem; background: #f5f6f8; white-space: pre-wrap; overflow-wrap: anywhere; }
summary { color: #1f5f9e; cursor: pointer; }
@media print { nav { display: none; } body { margin: 0; font-size: 11px; } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PIXELS_PER_DOT = 0.75


class Html(str):
    """Markup, which is not escaped again."""


type Sections = dict[str, list[Html]]


def join(parts: Iterable[object]) -> Html:
    return Html("".join(p if isinstance(p, Html) else html.escape(str(p)) for p in parts))


def tag(name: str, *content: object, **attributes: str) -> Html:
    """Make an element. Write `class_` for the attribute `class`."""
    pairs = "".join(f' {k.rstrip("_")}="{html.escape(v)}"' for k, v in attributes.items())
    return Html(f"<{name}{pairs}>{join(content)}</{name}>" + "\n" * (name in ("tr", "p", "div")))


def note(*content: object) -> Html:
    return tag("p", *content, class_="note")


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> Html:
    head = [tag("thead", tag("tr", *(tag("th", name) for name in header)))] if header else []
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", *head, body), class_="table")


def folded(title: str, *content: object) -> Html:
    return tag("details", tag("summary", title), *content)


def picture(png: bytes, caption: str) -> Html:
    width = round(_PIXELS_PER_DOT * int.from_bytes(png[16:20]))
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    image = Html(f'<img alt="{html.escape(caption)}" width="{width}" src="{source}">')
    return tag("figure", image, tag("figcaption", caption))


def formula(text: str) -> Html:
    """Set an equation: letters are in italics, and `_` starts a subscript."""

    def mark(found: re.Match[str]) -> str:
        return tag("sub", found[1]) if found[1] else tag("i", found[0])

    return tag("span", Html(re.sub(r"_([a-z0-9]+)|[A-Za-zα-ω]", mark, text)), class_="formula")


def document(title: str, banner: list[Html], sections: Sections) -> str:
    anchors = {name: name.lower().replace(" ", "-") for name in sections}
    links = (tag("a", name, href=f"#{anchor}") for name, anchor in anchors.items())
    head = tag(
        "head",
        Html('<meta charset="utf-8">'),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        tag("title", title),
        tag("style", Html(_STYLE)),
    )
    body = tag(
        "body",
        tag("header", tag("p", "stentfem report"), tag("h1", title), *banner, tag("nav", *links)),
        *(tag("section", tag("h2", n), *parts, id=anchors[n]) for n, parts in sections.items()),
    )
    text = f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
    return text.encode(errors="replace").decode()  # a folder's name may not be valid Unicode
