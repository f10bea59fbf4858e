"""Two changes to how Typer parses the options of every command.

- An option whose metavar ends in "..." takes several values, as in `--vary A B`. Typer itself
  accepts only `--vary A --vary B`.
- Repeating an option that takes one value gives a warning, since only the last value is used.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from typer.core import TyperCommand, TyperOption

from stentfem.cli import console


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {
            flag
            for option in self.params
            if (option.metavar or "").endswith("...")
            for flag in option.opts
        }
        words = list(_with_flags_repeated(args, flags))
        values, _, given = self.make_parser(ctx).parse_args(list(words))
        console.print_warnings(
            f"{' or '.join(option.opts)} is given {count} times, but takes one value. Only the "
            f'last is used: "{values[str(option.name)]}".'
            for option, count in Counter(given).items()
            if count > 1 and isinstance(option, TyperOption)
            if not (option.multiple or option.is_flag)
        )
        return super().parse_args(ctx, words)


def _with_flags_repeated(words: list[str], multi_value: Collection[str]) -> Iterator[str]:
    """Rewrite `--flag A B` as `--flag A --flag B`, for each flag in `multi_value`."""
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
