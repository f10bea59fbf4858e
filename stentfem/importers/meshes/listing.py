"""The table of a mesh file's groups and their roles, shown by `stentfem check` and in errors."""

from typing import NamedTuple

from stentfem.case.dump import toml_pair
from stentfem.errors import InputError
from stentfem.importers.content import NODES, Group

_MOST_ROWS = 60
_LONGEST_NAME = 80


class Listing(NamedTuple):
    dimension: int
    counts: dict[Group | None, int]
    """The number of elements in each group. The key None counts the cells in no group."""
    roles: dict[str, list[Group]]
    """The mesh groups of each region or boundary that the case can use. A list may be empty."""
    remarks: dict[Group, str]
    """A note to print beside a mesh group on how it is treated, such as "left out" or "sealed"."""
    missing: tuple[str, ...] = ()
    """The regions that the case requires, and for which the mesh has no group of cells."""

    def __str__(self) -> str:
        return "\n".join(["Groups in the mesh file", *self._rows(), *self._table()])

    def refusal(self, fault: str) -> InputError:
        return InputError(f"{fault}\n{self}")

    def reference(self, group: Group) -> str | int:
        """Return the name by which a case file refers to a group, or its number if need be."""
        twins = [g for g in self.counts if g and g[:2] == group[:2]]
        return (
            group.name if group.number is None or (group.name and len(twins) < 2) else group.number
        )

    def _rows(self) -> list[str]:
        given: dict[Group, list[str]] = {}
        for role, groups in self.roles.items():
            for group in groups:
                given.setdefault(group, []).append(role)
        groups = sorted(
            filter(None, self.counts), key=lambda g: (-g.dimension, g.number is None, g.number)
        )
        shown = set(sorted(groups, key=lambda group: group not in given)[:_MOST_ROWS])
        rows = [("name", "number", "dimension", "count", "role")]
        for group in filter(shown.__contains__, groups):
            kind = {self.dimension: " (cells)", self.dimension - 1: " (facets)"}
            rows.append(
                (
                    f'"{group.name[:_LONGEST_NAME]}"' if group.name else "-",
                    "-" if group.number is None else str(group.number),
                    "nodes"
                    if group.dimension == NODES
                    else f"{group.dimension}{kind.get(group.dimension, '')}",
                    f"{self.counts[group]:,}",
                    ", ".join(filter(None, [*given.get(group, ()), self.remarks.get(group)]))
                    or "none",
                )
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if more := len(groups) - len(shown):
            lines.append(f"  and {more:,} more groups")
        if loose := self.counts.get(None):
            lines.append(f"  {loose:,} cells are in no group, and are left out.")
        return lines

    def _table(self) -> list[str]:
        lines = ["To give groups their roles, put this in the case file:", "[geometry.names]"]
        for role, groups in self.roles.items():
            references = list(dict.fromkeys(map(self.reference, groups)))
            line = toml_pair(role, references if references[1:] else [*references, ""][0])
            if role in self.missing:
                line += "  # fill in a name, a number, or a list of them"
            lines.append(line if groups or role in self.missing else f"# {line}")
        return lines
