"""Match a mesh file's groups to a case's roles: its regions, such as "media", and boundaries."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple, Self

from stentfem.case import Case
from stentfem.case.dump import toml_pair
from stentfem.case.key_readers import Groups
from stentfem.case.model import uses_axes
from stentfem.errors import InputError
from stentfem.importers.content import NODES, Group
from stentfem.importers.meshes.listing import Listing
from stentfem.physics import physics_of
from stentfem.physics.model import Role, boundaries_of

_ALIKE, _ALIKE_COMPOUND = 0.8, 0.88
"""The difflib ratio from which a name counts as a misspelt one-word, or two-word, boundary name."""


class Wanted(NamedTuple):
    """The regions that a case needs from its mesh file, and its settings for finding them."""

    names: tuple[str, ...]
    roles: tuple[Role, ...]
    mapped: tuple[tuple[str, Groups], ...] = ()
    ignored: Groups = ()
    needs_metal: bool = False
    open_lumen: bool = True
    """Whether drug can leave the wall into the lumen, so that a "lumen" boundary matters."""
    uses_axes: bool = False

    @classmethod
    def of(cls, case: Case) -> Self:
        physics = physics_of(case)
        return cls(
            physics.names,
            physics.roles,
            case.geometry.names,
            case.geometry.ignore,
            needs_metal=bool(physics.bounds("metal")),
            open_lumen=case.boundary.lumen != "sealed" and not case.blood,
            uses_axes=uses_axes(case),
        )


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def resembles(name: str, boundary: str) -> bool:
    """Return whether a group's name looks like a misspelling of a boundary's name."""
    alike = difflib.SequenceMatcher(None, name.lower(), boundary).ratio()
    return alike >= (_ALIKE_COMPOUND if "_" in boundary else _ALIKE)


class Roles:
    """The mesh groups that form each region and boundary: by [geometry.names], or else by name."""

    def __init__(self, counts: dict[Group | None, int], dimension: int, wanted: Wanted) -> None:
        self.dimension, self.wanted, self.mapped = dimension, wanted, dict(wanted.mapped)
        self.cells, self.facets, self.node_sets = (
            [group for group in counts if group and group.dimension == own]
            for own in (dimension, dimension - 1, NODES)
        )
        self._counts, self._faults = counts, list[str]()
        self.ignored = self._look_up("geometry.ignore", wanted.ignored, "cells", self.cells)
        self.kinds = dict(zip(wanted.names, wanted.roles, strict=True))
        """The kind of each mesh region, by the region's name: "coating", "wall" or "blood"."""
        self.sides = boundaries_of(wanted.roles)
        """For each boundary name that the model knows, the kind of region on which it lies."""
        self.regions: dict[str, list[Group]] = {}
        self.metal: list[Group] = []
        """The groups of cells that are the stent's bare metal, and are left out of the mesh."""
        self.boundaries: dict[str, list[Group]] = {}
        """The mesh groups of each boundary. They may hold facets, nodes, or cells not solved on."""
        self._assign_cells()
        self._assign_boundaries()
        if missing := self._missing():
            self._faults.append(
                f"it has no cells for {quoted(missing)}. Say in [geometry.names] which of its "
                "groups they are."
            )
        if self._faults:
            raise self.listing().refusal(self._faults[0])

    def listing(self, remarks: dict[Group, str] | None = None) -> Listing:
        roles = dict(self.regions)
        roles |= {"metal": self.metal + self.boundaries["metal"]} if "metal" not in roles else {}
        for name, side in self.sides.items():
            if side in self.kinds.values() or self.boundaries[name]:
                roles[name] = self.boundaries[name]
        remarks = dict.fromkeys(self.ignored + self.metal, "left out") | (remarks or {})
        return Listing(self.dimension, self._counts, roles, remarks, self._missing())

    def unused(self, groups: list[Group]) -> list[Group]:
        """Return those of `groups` that belong to no boundary."""
        used = {group for own in self.boundaries.values() for group in own}
        return [group for group in groups if group not in used]

    def check_spelling(self, declared: frozenset[str]) -> None:
        """Refuse a misspelt or empty boundary group, which would otherwise be silently sealed."""
        named = {g.name for g in self.facets + self.node_sets + self.ignored + self.metal}
        for role in (r for r in self.sides if not self.boundaries[r] and r not in self.mapped):
            if role in declared - named:
                entity = ("Point", "Curve", "Surface")[self.dimension - 1]
                raise InputError(
                    f'its group "{role}" holds no facets. In {self.dimension}-D, make it a '
                    f"Physical {entity} on the boundary, or a set of nodes. If it is no boundary, "
                    f"put {role} = [] in [geometry.names]."
                )
            for group in self.unused(self.facets):
                if group.name not in self.sides and resembles(group.name, role):
                    raise self.listing().refusal(
                        f'it has a boundary "{group.name}", which would be sealed. Did you mean '
                        f'"{role}"? Put {toml_pair(role, group.name)} in [geometry.names], or '
                        f"{role} = [] if you did not."
                    )

    def _missing(self) -> tuple[str, ...]:
        return tuple(name for name, groups in self.regions.items() if not groups)

    def _assign_cells(self) -> None:
        names = self.wanted.names
        given = {
            role: self._look_up(f"geometry.names.{role}", references, "cells", self.cells)
            for role, references in self.mapped.items()
            if role in (*names, "stent")
        }
        taken = [group for groups in given.values() for group in groups]
        if "metal" not in names:
            # A number given for "metal" may be shared by a region and by the metal's facets.
            own = {name.casefold() for name in names if name not in given}
            free = [g for g in self.cells if g not in taken and g.name.casefold() not in own]
            for reference in self.mapped.get("metal", ()):
                self.metal += self._match(reference, free)
        for group in taken:
            owners = [role for role, groups in given.items() if group in groups]
            owners += ["geometry.ignore"] * (group in self.ignored and owners != ["stent"])
            if len(owners) > 1:
                self._faults.append(
                    f'its group "{group.label}" is given to {quoted(owners)}. Keep one of them.'
                )
        taken += self.metal

        def find(role: str, barred: list[Group]) -> list[Group]:
            if role in given:
                return given[role]
            free = [g for g in self.cells if g not in barred and g.name not in set(names) - {role}]
            return self._match(role, free, by_number=False)

        self.regions = {name: find(name, taken + self.ignored) for name in names}
        taken += [group for groups in self.regions.values() for group in groups]
        stent = find("stent", taken) if "stent" not in names else []
        if "metal" not in (*names, *self.mapped):
            self.metal = find("metal", taken)
        if self.regions["coating"]:
            self.metal += stent
        elif stent := [group for group in stent if group not in self.ignored]:
            others = {name: kind for name, kind in self.kinds.items() if kind != "coating"}
            self.kinds = {"stent": "coating", **others}
            self.regions = {"stent": stent} | {name: self.regions[name] for name in others}

    def _assign_boundaries(self) -> None:
        pools = (self.facets, self.node_sets, self.ignored)
        for role in self.sides.keys() & self.mapped.keys():
            what = "facets, of nodes, or of cells in geometry.ignore"
            self.boundaries[role] = self._look_up(
                f"geometry.names.{role}", self.mapped[role], what, *pools
            )
        if "metal" in self.mapped and "metal" not in self.wanted.names:
            rest = [each for each in self.mapped["metal"] if not self._match(each, self.metal)]
            self.boundaries["metal"] = self._look_up(
                "geometry.names.metal", rest, "facets, or of cells with no other role", *pools[:2]
            )
        free = [self.unused(pool) for pool in pools[:2]]
        # A node set named like a group of left-out cells is their nodes, and not a boundary.
        free[1] = [g for g in free[1] if g.name not in {e.name for e in self.metal + self.ignored}]
        for role in (*self.sides, "metal"):
            if role not in self.boundaries:
                self.boundaries[role] = self._match(role, *free, by_number=False)
        if not (self.wanted.needs_metal or self.metal or "metal" in self.mapped):
            # A group such as "Metal" is sealed anyway, and stored runs' fingerprints hold its name.
            self.boundaries["metal"] = [g for g in self.boundaries["metal"] if g.name == "metal"]

    def _look_up(
        self, key: str, references: Iterable[str | int], what: str, *pools: list[Group]
    ) -> list[Group]:
        found = []
        for reference in references:
            if not (groups := self._match(reference, *pools)):
                written = f'"{reference}"' if isinstance(reference, str) else reference
                self._faults.append(
                    f"{key} has {written}, which is not one of its groups of {what}. Choose from "
                    "those below."
                )
            found += groups
        return list(dict.fromkeys(found))

    def _match(
        self, reference: str | int, *pools: list[Group], by_number: bool = True
    ) -> list[Group]:
        """Return the mesh groups that `reference` names, from the first of `pools` that has any.

        An exact name is tried first, then the name in any letter case, then the group's number.
        """
        word = str(reference)
        for pool in pools:
            found = []
            if isinstance(reference, str):
                found = [group for group in pool if group.name == word]
                found = found or [g for g in pool if g.name.casefold() == word.casefold()]
            if by_number and not found:  # a shell turns the numbers in a list into text
                found = [g for g in pool if g.number is not None and str(g.number) == word]
            if len(found) > 1:
                one, two = (f'"{g.name}"' if g.number is None else g.number for g in found[:2])
                self._faults.append(
                    f'its groups {one} and {two} are both named "{word}". Say in [geometry.names] '
                    f"which is meant, or list both: [{one}, {two}]."
                )
            if found:
                return found
        return []
