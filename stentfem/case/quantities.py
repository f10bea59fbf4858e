"""Readers for the keys of a case that hold physical quantities. They check unit and range."""

import math
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

from stentfem.case.faults import shown, suggestion
from stentfem.case.formula import Formula, parse_formula
from stentfem.case.key_readers import Amount, Choice, Context, Reader
from stentfem.case.units import ONE, Measure, parse_measure, parse_unit, unit_in
from stentfem.case.values import (
    PLACEHOLDER,
    PythonValue,
    Value,
    finite_number,
    is_python,
    scaled,
    wrap_python,
)
from stentfem.errors import InputError

# Products of a few quantities must stay inside double precision.
SMALLEST, LARGEST = 1e-100, 1e100
FORMULA_KEYS = ("formula", "unit")

# Units that are easier to read than SI, largest first.
_MULTIPLES = {"m": ("m", "mm", "um"), "s": ("day", "h", "min")}


@dataclass(frozen=True)
class Quantity(Reader):
    """Reads a number with its unit as a float in SI, and checks that it lies in a range.

    In `unit`, "{}" stands for the drug load's mol or kg, which has the power `drug_power`.
    `relative_unit` applies when the load is a bare number. If it `varies`, the value may be a
    formula of position, and if `timed` also of time.
    """

    noun: str = "a plain number"
    unit: str = ""
    example: str = "0.5"
    low: float = 0.0
    high: float = math.inf
    low_allowed: bool = False
    varies: bool = False
    timed: bool = False
    drug_power: int = 0
    relative_unit: str | None = None
    is_load: bool = False

    def si_unit(self, context: Context) -> str:
        """Return the SI unit in which the case holds this quantity, or "" if it has none."""
        if context.dimensionless:
            return ""
        if self.drug_power and context.amount == "relative":
            return self.relative_unit or ""
        return self.unit.format(context.amount or "mol")

    def read(self, written: Any, context: Context) -> Value:
        body = written.get("formula") if isinstance(written, dict) else written
        if isinstance(body, str) and body == PLACEHOLDER:
            raise InputError(
                "this was a Python function or UFL expression, which a file cannot hold. "
                "Write a number or a formula here, or run the script that made the case."
            )
        if isinstance(written, dict) or is_python(written):
            return self._read_varying(written, context)
        return self.number(written, context)

    def number(self, written: Any, context: Context) -> float:
        """Return a user's constant, such as "12.6 um", in SI. Formulas and lists are refused."""
        if isinstance(written, list):
            raise InputError("takes one value, not a list.")
        if not isinstance(written, str):
            measure = Measure(Fraction(repr(finite_number(written))))
        elif self.varies and _is_formula(written):
            raise InputError(f"write a formula as {{ formula = {shown(written)} }}.")
        else:
            measure = parse_measure(written)
        # Zero is the same in every unit.
        bare_zero = measure.size == 0 and measure.powers == ONE.powers
        number = 0.0 if bare_zero else float(self._to_si(measure, written, context))
        return self.bounded(number, written)

    def bounded(self, number: float, written: object) -> float:
        """Return `number`, or raise InputError if it is outside this quantity's range."""
        if not (self.low < number <= self.high or (self.low_allowed and number == self.low)):
            span = f"{'at least' if self.low_allowed else 'above'} {self.low:g}"
            span += f" and at most {self.high:g}" if self.high < math.inf else ""
            raise InputError(f"must be {span}, not {shown(written)}.")
        if number and not SMALLEST <= abs(number) <= LARGEST:
            raise InputError(
                f"{shown(written)} is too large or too small to compute with. "
                f"Keep its size in SI between {SMALLEST:g} and {LARGEST:g}."
            )
        return number

    def unit_size(self, unit: str, context: Context) -> float:
        """Return the size in SI of a unit of this quantity, such as 1e-6 for "um"."""
        return float(self._to_si(parse_measure(f"1 {unit}"), unit, context))

    def write(self, number: float, context: Context, like: object = None) -> float | str:
        """Return SI `number` as a case file would hold it, exactly, in `like`'s unit if it can."""
        if typed := unit_in(like):
            with suppress(InputError):
                size = self._to_si(parse_measure(f"1 {typed}"), typed, context).size
                count = Fraction(repr(number)) / size
                with localcontext(prec=20):
                    long = Decimal(count.numerator) / count.denominator
                for text in (repr(float(f"{long:.15g}")).removesuffix(".0"), f"{long:g}"):
                    if self.number(f"{text} {typed}", context) == number:
                        return f"{text} {typed}"
        unit = self.si_unit(context)
        if not unit:
            return number
        for multiple in _MULTIPLES.get(unit, ()):
            exact = Fraction(repr(number)) / parse_unit(multiple).size
            if 1 <= abs(exact) < 10**6 and (unit == "m" or exact.denominator == 1):
                return f"{Decimal(exact.numerator) / exact.denominator:f} {multiple}"
        return f"{repr(number).removesuffix('.0')} {unit}"

    def _to_si(self, measure: Measure, written: object, context: Context) -> Measure:
        if context.dimensionless:
            if measure.powers != ONE.powers:
                raise InputError(
                    f"{shown(written)} has a unit, but the case is dimensionless. "
                    "Write a bare number."
                )
            return measure
        if not self.drug_power:
            if measure.powers != parse_unit(self.unit).powers:
                raise self._wrong_unit(measure, written)
            return measure
        units: dict[Amount, str | None] = {
            "relative": self.relative_unit,
            "mol": self.unit.format("mol"),
            "kg": self.unit.format("kg"),
        }
        for amount, unit in units.items():
            if unit is not None and measure.powers == parse_unit(unit).powers:
                return measure * self._conversion(amount, written, context)
        raise self._wrong_unit(measure, written)

    def _conversion(self, amount: Amount, written: object, context: Context) -> Measure:
        """Return the factor from drug counted in `amount`, mol or kg, to that of the drug load."""
        if self.is_load and context.amount is None:
            context.amount = amount
        if context.amount in (None, amount):
            return ONE
        if context.amount == "relative":
            raise InputError(
                f"{shown(written)} counts real drug, but the coating's load is relative. "
                'Give coating.initial a unit, as in "100 mol/m^3", or give coating.dose.'
            )
        if amount == "relative":
            raise InputError(
                f"{shown(written)} is relative, but the coating's load is in {context.amount}. "
                f'Write it like "{self.example}".'
            )
        if context.molar_mass is None:
            raise InputError(
                f"{shown(written)} counts drug in {amount} and the coating's load in "
                f'{context.amount}. Add drug.molar_mass, as in "914.2 g/mol".'
            )
        power = self.drug_power if amount == "mol" else -self.drug_power
        return Measure(Fraction(repr(context.molar_mass))) ** power

    def _wrong_unit(self, measure: Measure, written: object) -> InputError:
        if not self.unit:
            return InputError(f"takes no unit. Write {self.noun}, not {shown(written)}.")
        if measure.powers == ONE.powers:
            return InputError(
                f'{shown(written)} has no unit. Write {self.noun} in quotes, like "{self.example}".'
            )
        return InputError(f'{shown(written)} is not {self.noun}. Write it like "{self.example}".')

    def _read_varying(self, written: Any, context: Context) -> Formula | PythonValue:
        if not self.varies:
            raise InputError(f"must be {self.noun}. It cannot be a table, formula or function.")
        table = written if isinstance(written, dict) else {"formula": written}
        for key in table:
            if key not in FORMULA_KEYS:
                raise InputError(f"{shown(key)} is not a key. {suggestion(key, FORMULA_KEYS)}")
        body, unit = table.get("formula"), table.get("unit")
        value: Formula | PythonValue
        if isinstance(body, str):
            value = parse_formula(body, context.formula_length, context.formula_depth)
        elif is_python(body):
            value = wrap_python(body)
        else:
            raise InputError('needs its formula in quotes, as in { formula = "1 + x" }.')
        self._check_variables(value.variables, context)
        if isinstance(unit, str):
            value = scaled(value, float(self._to_si(parse_unit(unit), unit, context)))
        elif unit is not None:
            raise InputError(f"the formula's unit must be text in quotes, not {shown(unit)}.")
        elif self.is_load and context.amount is None:
            context.amount = "relative"
        elif self.is_load and context.amount != "relative":
            raise InputError(
                "a formula with no unit is a relative load, but the coating's load is in "
                f'{context.amount}. Add one beside the formula: unit = "{context.amount}/m^3".'
            )
        if isinstance(value, Formula) and not value.variables:
            self.bounded(float(value.program[0]) * value.scale, value.text)
        return value

    def _check_variables(self, variables: frozenset[str], context: Context) -> None:
        if "t" in variables and not self.timed:
            raise InputError("cannot depend on t. Only boundary values may.")
        axes = "xyz"[: context.dimension]
        if absent := sorted(variables - {"t", *axes}):
            raise InputError(
                f"uses {absent[0]}, but the geometry has no such axis. "
                f"Use only {' and '.join(axes)}."
            )


SHARE = Quantity(high=1, low_allowed=True)
LENGTH = Quantity("a length", "m", "12.6 um")


def _is_formula(text: str) -> bool:
    try:
        parse_measure(text)
    except InputError:
        try:
            return bool(parse_formula(text).variables)
        except InputError:
            pass
    return False


@dataclass(frozen=True)
class Compound(Reader):
    """Base of readers of a case key that holds a `quantity` or a variant, such as a list."""

    quantity: Quantity


class PerAxis(Compound):
    """Reads one value for all directions, or a list with a value for each axis."""

    def read(self, written: Any, context: Context) -> Value | tuple[Value, ...]:
        if len(getattr(written, "ufl_shape", ())) == 1:
            written = [written[axis] for axis in range(written.ufl_shape[0])]
        if not isinstance(written, list):
            return self.quantity.read(written, context)
        if len(written) not in ((context.dimension,) if context.dimension else (1, 2, 3)):
            wanted = f"{context.dimension}-D" if context.dimension else "1-D, 2-D or 3-D"
            raise InputError(
                f"lists {len(written)} value{'s' * (len(written) != 1)}, but the geometry is "
                f"{wanted}. Give one for each axis."
            )
        return _read_each(self.quantity, written, context)


class Coordinates(PerAxis):
    """Reads a point, with a coordinate for each axis."""

    def read(self, written: Any, context: Context) -> Value | tuple[Value, ...]:
        return super().read(written if isinstance(written, list) else [written], context)


class PerStrut(Compound):
    """Reads one value for all struts, or a list with a value for each strut of a row."""

    def read(self, written: Any, context: Context) -> Value | tuple[Value, ...]:
        if isinstance(written, list):
            return _read_each(self.quantity, written, context)
        return self.quantity.read(written, context)


class Times(Compound):
    """Reads a list of output times."""

    def read(self, written: Any, context: Context) -> tuple[Value, ...]:
        times = written if isinstance(written, list) else [written]
        if len(times) > context.outputs:
            raise InputError(
                f"lists {len(times):,} times, over the limit of {context.outputs:,}. "
                "List fewer, or raise limits.outputs."
            )
        return _read_each(self.quantity, times, context)


class SealedOr(Compound):
    """Reads a boundary condition: the word "sealed" for no flux, or a concentration."""

    def read(self, written: Any, context: Context) -> Value | str:
        if word := Choice("sealed").match(written):
            return word
        if isinstance(written, str) and written.strip().isalpha() and not _is_formula(written):
            raise InputError(
                f'{shown(written)} is not an option. Write "sealed" or a value; 0 is a sink.'
            )
        return self.quantity.read(written, context)


class LengthUnit(Compound):
    """Reads a file's unit of length, such as "mm" or "0.1 mm", as its size in metres."""

    def read(self, written: Any, context: Context) -> Value:
        if isinstance(written, str) and written.strip()[:1].isalpha():
            written = f"1 {written}"
        return self.quantity.read(written, context)


def _read_each(quantity: Quantity, items: list[Any], context: Context) -> tuple[Value, ...]:
    values, messages = [], []
    for item in items:
        try:
            values.append(quantity.read(item, context))
        except InputError as error:
            messages.append(str(error))
            if len(messages) == 5:
                break
    if messages:
        raise InputError(" Also, ".join(dict.fromkeys(messages)))
    return tuple(values)
