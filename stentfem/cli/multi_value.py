"""Multi-value options, such as `--vary A B`, which typer reads only as `--vary A --vary B`.

A list option takes several values if its metavar ends in "...", so the help shows which ones do.
"""

from collections.abc import Collection, Iterator
from typing import Any

from typer.core import TyperCommand


class MultiValueCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {
            flag
            for option in self.params
            if (option.metavar or "").endswith("...")
            for flag in option.opts
        }
        return super().parse_args(ctx, list(_with_flags_repeated(args, flags)))


def _with_flags_repeated(words: list[str], multi_value: Collection[str]) -> Iterator[str]:
    """Repeat a multi-value flag before each of its values after the first."""
    flag, has_value = "", False
    for index, word in enumerate(words):
        if word == "--":
            yield from words[index:]
            return
        if word.startswith("-"):
            flag, sign, _ = word.partition("=")
            has_value = bool(sign)
        elif flag in multi_value and has_value:
            yield flag
        else:
            has_value = True
        yield word
