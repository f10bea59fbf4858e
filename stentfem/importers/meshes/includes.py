"""Find the files that a mesh file includes or refers to, and expand an input deck's includes."""

import contextlib
import functools
import html
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from stentfem.errors import InputError
from stentfem.importers.content import check_bytes, decoded


def _shortened(word: str, least: int) -> str:
    """Return a regex for an Abaqus keyword, which may be cut to `least` letters or hold blanks."""
    starts = (r"[ \t]*".join(word[:length]) for length in range(len(word), least - 1, -1))
    return rf"[ \t]*(?:{'|'.join(starts)})[ \t]*"


_COMMA = r",(?:[ \t]*\n(?=.*=)(?![ \t]*\*))?"
"""Regex for the comma between an Abaqus keyword's parameters, with any line continuation."""
_NAMING = {
    "geo": r'(?:Include|Merge|ShapeFromFile)[\s(]*"(?P<name>[^"\n]+)"',
    "abaqus": (
        rf"(?im)^[ \t]*\*(?:{_shortened('include', 3)}"
        rf"|(?P<keyword>{_shortened('node', 2)}|{_shortened('element', 3)}))"
        rf"(?:{_COMMA}[^,\n]*)*?{_COMMA}{_shortened('input', 1)}=[ \t]*"
        rf'(?P<name>"[^"\n]+"|[^,\n]+)[^,\n]*(?:{_COMMA}[^,\n]*)*'
    ),
    "nastran": r"""(?im)^[ \t]*include[ \t]+(?P<name>'[^']{1,4096}'|"[^"]{1,4096}"|\S+).*""",
    "xdmf": (
        r"""(?i)(?:Format\s*=\s*["'](?:HDF|Binary)["'][^<>]*>\s*|(?P<link>\bhref\s*=\s*))"""
        r"""(?P<name>(?(link)(?:"[^"]+"|'[^']+')|[^<:\n]+))"""
    ),
}
"""For each format, a regex that finds the name of another file that a file refers to."""
_TEXT = {"geo": (".geo",), "xdmf": (".xdmf", ".xmf", ".xml")}
"""For mesh formats that also refer to binary files, the suffixes of files to scan for includes."""
_SCANNED_BYTES = 2**28
"""How much of a file is searched for names of other files, before its size has been checked."""


def referenced_files(path: Path, form: str) -> list[Path]:
    """Return a file of format `form` and the files that it names, found by a text search."""
    files = [path]
    for file in files if form in _NAMING else ():
        if form in _TEXT and file.suffix.lower() not in _TEXT[form]:
            continue
        with contextlib.suppress(OSError, ValueError):
            stat = file.stat()
            for name in _names(file, form, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size):
                if (named := _find(name, file, path)) and named not in files:
                    files.append(named)
    return files


def whole_text(path: Path, form: str, most_nodes: int) -> str:
    """Return the text of an Abaqus or Nastran deck, with each included file's in its place."""
    size = 0

    def parts(file: Path, within: tuple[Path, ...]) -> Iterator[str]:
        nonlocal size
        check_bytes(size := size + file.stat().st_size, most_nodes)
        text, end = decoded(file.read_bytes()), 0
        for found in re.finditer(_NAMING[form], text):
            name = _unquoted(found["name"])
            if not (named := _find(name, file, path)):
                raise InputError(f"it includes {name!r}, which is missing. Put it beside the mesh.")
            if named in within:
                raise InputError(f"{name!r} includes itself. Remove that line.")
            # A keyword that takes its data from a file stays, and the data follow it.
            is_keyword = found.groupdict().get("keyword")
            yield text[end : found.end() if is_keyword else found.start()] + "\n"
            yield from parts(named, (*within, named))
            end = found.end()
        yield text[end:] + "\n"

    return "".join(parts(path, (path.resolve(),)))


@functools.lru_cache(maxsize=256)
def _names(file: Path, form: str, *stamps: int) -> list[str]:
    """Return the file names that `file` mentions. `stamps` only key the cache to its version."""
    with file.open("rb") as stream:
        text = decoded(stream.read(_SCANNED_BYTES))
    names = [_unquoted(found["name"]) for found in re.finditer(_NAMING[form], text)]
    if form == "xdmf":  # a link is a URL, in which %20 stands for a space
        names = [each for name in map(html.unescape, names) for each in (name, unquote(name))]
    return list(dict.fromkeys(names))


def _unquoted(name: str) -> str:
    return re.sub(r"\s*\n\s*", "", name.strip().strip("\"'"))


def _find(name: str, file: Path, top: Path) -> Path | None:
    """Look for a named file beside the `file` that names it, and then beside the mesh `top`."""
    for folder in (file.parent, top.parent):
        for spelling in (name, name.replace("\\", "/")):
            with contextlib.suppress(OSError, ValueError, RuntimeError):
                if (named := (folder / spelling).resolve()).is_file():
                    return named
    return None
