"""Readers turn what is written for one key into its attribute. These take no unit."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic_core import core_schema

from stentfem.case.faults import shown, suggestion
from stentfem.case.formula import DEFAULT_DEPTH, DEFAULT_LENGTH
from stentfem.case.values import finite_number
from stentfem.errors import InputError

Amount = Literal["relative", "mol", "kg"]


@dataclass
class Context:
    """What the tables read so far mean for those that follow."""

    dimensionless: bool = False
    dimension: int | None = None
    # None until the load is read, and after that only if the load is at fault.
    amount: Amount | None = None
    molar_mass: float | None = None
    formula_length: int = DEFAULT_LENGTH
    formula_depth: int = DEFAULT_DEPTH
    outputs: int = 0
    folder: Path = Path()


class Reader(ABC):
    """Metadata for `Annotated`, by which pydantic validates a key."""

    @abstractmethod
    def read(self, written: Any, context: Context) -> Any:
        """The attribute's value. Raises InputError with a message that follows the key."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda written, info: self.read(written, info.context)
        )


class Choice(Reader):
    """One of a few words, whatever its capitals."""

    def __init__(self, *options: str) -> None:
        self.options = options

    def match(self, written: object) -> str | None:
        word = re.sub(r"[\s_–‑]+", "-", written.strip().lower()) if isinstance(written, str) else ""
        return word if word in self.options else None

    def read(self, written: Any, context: Context) -> str:
        if word := self.match(written):
            return word
        cure = suggestion(shown(written).strip('"'), self.options)
        raise InputError(f"{shown(written)} is not an option. {cure}")


class Flag(Reader):
    """True or false."""

    def read(self, written: Any, context: Context) -> bool:
        if isinstance(written, bool):
            return written
        if isinstance(written, str) and written.strip().lower() in ("true", "false"):
            return written.strip().lower() == "true"
        raise InputError(f"write true or false, not {shown(written)}.")


@dataclass(frozen=True)
class Count(Reader):
    """A whole number from 1 to `most`."""

    most: int = 10**15

    def read(self, written: Any, context: Context) -> int:
        if isinstance(written, str) and re.fullmatch(r"\s*[0-9]{1,18}\s*", written):
            written = int(written)
        number = finite_number(written)
        if not (number.is_integer() and 1 <= number <= self.most):
            span = "of at least 1" if number < 1 < self.most // 1000 else f"from 1 to {self.most:,}"
            raise InputError(f"must be a whole number {span}, not {shown(written)}.")
        return int(number)


@dataclass(frozen=True)
class Name(Reader):
    """Printable text. Names that are parts of dotted paths and columns may hold no dot."""

    dots: bool = False

    def read(self, written: Any, context: Context) -> str:
        if not isinstance(written, str):
            raise InputError(f"must be text in quotes, not {shown(written)}.")
        name = " ".join(filter(None, written.replace("\xa0", " ").split(" ")))
        if not (name and name.isprintable() and len(name) <= 200):
            raise InputError(f"{shown(written)} cannot be a name. Use 1 to 200 visible characters.")
        if "." in name and not self.dots:
            raise InputError(f"{shown(name)} has a dot, which separates paths. Leave it out.")
        return name


class MeshFile(Reader):
    """An existing gmsh file, as an absolute path."""

    def read(self, written: Any, context: Context) -> Path:
        if not isinstance(written, str) or not written.isprintable():
            raise InputError(
                f"{shown(written)} is not a file's path. Write it in quotes, with / between folders."
            )
        try:
            path = (context.folder / Path(written.strip()).expanduser()).resolve()
            found = path.is_file()
        except (OSError, RuntimeError) as error:
            raise InputError(f"{shown(written)} cannot be opened: {error}.") from None
        if path.suffix.lower() not in (".msh", ".geo"):
            raise InputError(f"{shown(written)} is not a gmsh file. Give a .msh or a .geo file.")
        if not found:
            raise InputError(
                f"there is no file {path}. A relative path starts from the case file's folder."
            )
        return path


class PetscOptions(Reader):
    """A table of PETSc options, as sorted pairs of text."""

    def read(self, written: Any, context: Context) -> tuple[tuple[str, str], ...]:
        if not isinstance(written, dict):
            raise InputError('must be a table, such as { ksp_type = "gmres" }.')
        options = {}
        for name, value in written.items():
            if not re.fullmatch(r"-?[A-Za-z]\w*", name, re.ASCII):
                raise InputError(f"{shown(name)} is not the name of a PETSc option, like ksp_type.")
            if not isinstance(value, str | int | float) or not str(value).isprintable():
                raise InputError(f"{name} must be text, a number, true or false.")
            options[name.lstrip("-")] = shown(value) if isinstance(value, bool) else str(value)
        return tuple(sorted(options.items()))
