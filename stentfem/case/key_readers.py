"""The Reader interface, which parses one key of a case, and the readers of keys with no unit."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from stentfem.case.faults import shown, suggestion
from stentfem.case.formula import DEFAULT_DEPTH, DEFAULT_LENGTH
from stentfem.case.mesh_formats import check_format
from stentfem.case.values import finite_number
from stentfem.errors import InputError, naming

Amount = Literal["relative", "mol", "kg"]
Groups = tuple[str | int, ...]
"""Groups of a mesh file, each by its name or its number."""
DEFAULT_OUTPUTS = 10_000


@dataclass
class Context:
    """Settings from tables already read, such as units and limits, that later keys depend on."""

    dimensionless: bool = False
    dimension: int | None = None
    # The unit of drug, set by the load. None until a valid load has been read.
    amount: Amount | None = None
    molar_mass: float | None = None
    formula_length: int = DEFAULT_LENGTH
    formula_depth: int = DEFAULT_DEPTH
    outputs: int = DEFAULT_OUTPUTS
    folder: Path = Path()
    kind: str | None = None


class Reader(ABC):
    """Parses and checks one key of a case. The schema attaches one to each key with `Annotated`."""

    @abstractmethod
    def read(self, written: Any, context: Context) -> Any:
        """Return the parsed value, or raise InputError with a message to follow the key's name."""


class Choice(Reader):
    """Reads one of a fixed set of words, in upper or lower case."""

    def __init__(self, *options: str) -> None:
        self.options: Collection[str] = options

    @classmethod
    def among(cls, table: Mapping[str, object]) -> Self:
        """Return a reader that accepts any key of the mapping `table`, even one added later."""
        reader = cls()
        reader.options = table.keys()
        return reader

    def match(self, written: object) -> str | None:
        word = re.sub(r"[\s_–‑]+", "-", written.strip().lower()) if isinstance(written, str) else ""
        return word if word in self.options else None

    def read(self, written: Any, context: Context) -> str:
        if word := self.match(written):
            return word
        cure = suggestion(shown(written).strip('"'), self.options)
        raise InputError(f"{shown(written)} is not an option. {cure}")


class Flag(Reader):
    """Reads true or false, as a boolean or as text."""

    def read(self, written: Any, context: Context) -> bool:
        if isinstance(written, bool):
            return written
        if isinstance(written, str) and written.strip().lower() in ("true", "false"):
            return written.strip().lower() == "true"
        raise InputError(f"write true or false, not {shown(written)}.")


@dataclass(frozen=True)
class Count(Reader):
    """Reads a whole number from `least` to `most`."""

    most: int = 10**15
    least: int = 1

    def read(self, written: Any, context: Context) -> int:
        if isinstance(written, str) and re.fullmatch(r"\s*[0-9]{1,18}\s*", written):
            written = int(written)
        number = finite_number(written)
        if not (number.is_integer() and self.least <= number <= self.most):
            is_low = number < self.least and self.most >= 2000
            span = f"of at least {self.least}" if is_low else f"from {self.least} to {self.most:,}"
            raise InputError(f"must be a whole number {span}, not {shown(written)}.")
        return int(number)


@dataclass(frozen=True)
class Name(Reader):
    """Reads a name, such as a wall layer's. Dots separate key paths, so they need `dots` set."""

    dots: bool = False

    @staticmethod
    def match(written: object) -> str | None:
        """Return the name with single spaces between its words, or None if it is not valid."""
        name = " ".join(written.split()) if isinstance(written, str) else ""
        return name if name.isprintable() and 0 < len(name) <= 200 else None

    def read(self, written: Any, context: Context) -> str:
        if not isinstance(written, str):
            raise InputError(f"must be text in quotes, not {shown(written)}.")
        if not (name := self.match(written)):
            raise InputError(f"{shown(written)} cannot be a name. Use 1 to 200 visible characters.")
        if "." in name and not self.dots:
            raise InputError(f"{shown(name)} has a dot, which separates paths. Leave it out.")
        return name


class GeometryPath(Reader):
    """Reads the path of an existing mesh or CAD file, and makes it absolute."""

    def read(self, written: Any, context: Context) -> Path:
        # A Windows path between double quotes turns into control characters, as in "a\new.msh".
        if not isinstance(written, str) or re.search("[\0-\x1f\x7f\ud800-\udfff]", written):
            raise InputError(
                f"{shown(written)} is not a path. Write it in quotes, with / between folders."
            )
        try:
            path = context.folder / Path(written.strip()).expanduser()
            # The file itself may be a link to one whose name does not tell its format.
            path = path.parent.resolve() / path.name
            found = path.is_file()
        except (OSError, RuntimeError) as error:
            raise InputError(f"{shown(written)} cannot be opened: {error}.") from None
        check_format(path, context.kind)
        if not found:
            cure = "A relative path starts from the case file's folder."
            cure = "Write paths with / between folders." if "\\" in written else cure
            raise InputError(f"there is no file {path}. {cure}")
        return path


class GroupList(Reader):
    """Reads one or more physical groups of a mesh file, each by its name or number."""

    def read(self, written: Any, context: Context) -> Groups:
        groups: list[str | int] = []
        for item in written if isinstance(written, list) else [written]:
            if isinstance(item, str) and (name := " ".join(item.split())) and name.isprintable():
                groups.append(name)
            elif type(item) in (int, float) and abs(item) < 2**63 and item == int(item):
                groups.append(int(item))
            else:
                raise InputError(
                    f"{shown(item)} is not a group. Give its name in quotes, its number, or a "
                    "list of these."
                )
        return tuple(dict.fromkeys(groups))


class GroupsByRole(Reader):
    """Reads a table that maps roles, such as coating, to a mesh file's groups, as sorted pairs."""

    def read(self, written: Any, context: Context) -> tuple[tuple[str, Groups], ...]:
        if not isinstance(written, dict):
            raise InputError('must be a table, such as { coating = "Polymer", media = 2 }.')
        table = {}
        for role, groups in written.items():
            with naming(shown(role)):
                table[Name().read(role, context)] = GroupList().read(groups, context)
        if len(table) < len(written):
            raise InputError("has one role twice. Keep one, and give it a list of groups.")
        return tuple(sorted(table.items()))


class PetscOptions(Reader):
    """Reads a table of PETSc options, as sorted pairs of name and value."""

    def read(self, written: Any, context: Context) -> tuple[tuple[str, str], ...]:
        if not isinstance(written, dict):
            raise InputError('must be a table, such as { ksp_type = "gmres" }.')
        options = {}
        for name, value in written.items():
            if not re.fullmatch(r"-?[A-Za-z]\w*", name, re.ASCII):
                raise InputError(f"{shown(name)} is not the name of a PETSc option, like ksp_type.")
            is_number = isinstance(value, int | float) and abs(value) < 1e300
            if not (is_number or (isinstance(value, str) and value.isprintable())):
                raise InputError(f"{name} must be text, a number, true or false.")
            options[name.lstrip("-")] = shown(value) if isinstance(value, bool) else str(value)
        return tuple(sorted(options.items()))
