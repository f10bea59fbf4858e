"""The case, a user's description of a simulation, with its keys, units, formulas and files."""

from stentfem.case.blood import Blood
from stentfem.case.dump import dump_case
from stentfem.case.files import decode_text, example_names, example_text, load_case
from stentfem.case.geometry import Geometry
from stentfem.case.model import Case
from stentfem.case.parameters import describe, get_value, parse_value, with_values
from stentfem.case.schema import Balloon, Coating, Layer, Lumen, Solver, Time, Topcoat
from stentfem.case.source import parse_setting
from stentfem.case.units import parse_duration, parse_time_unit
from stentfem.case.values import Value, as_value

__all__ = [
    "Balloon",
    "Blood",
    "Case",
    "Coating",
    "Geometry",
    "Layer",
    "Lumen",
    "Solver",
    "Time",
    "Topcoat",
    "Value",
    "as_value",
    "decode_text",
    "describe",
    "dump_case",
    "example_names",
    "example_text",
    "get_value",
    "load_case",
    "parse_duration",
    "parse_setting",
    "parse_time_unit",
    "parse_value",
    "with_values",
]
