"""Find a mesh's boundaries from its groups of facets, its sets of nodes, and its left-out cells."""

import itertools
from collections.abc import Iterator

import numpy as np

from stentfem.case.dump import toml_pair
from stentfem.errors import InputError
from stentfem.importers.content import NODES, ElementBlock, Group, MeshContent, joined
from stentfem.importers.meshes.connectivity import Connectivity
from stentfem.importers.meshes.roles import Roles, quoted, resembles
from stentfem.mesh.cells import ELEMENTS, FACET_KINDS, faces, node_parents

_NONE = np.zeros(0, np.int64)


def candidates(
    content: MeshContent, roles: Roles, kept: list[ElementBlock], left_out: list[ElementBlock]
) -> list[ElementBlock]:
    """Return each mesh group's facets that may lie on a boundary, as rows of corner nodes."""
    found = []
    for kind, group, nodes in content.blocks:
        if group and group.dimension == roles.dimension - 1:
            corners = ELEMENTS[kind].corners
            found.append(ElementBlock(FACET_KINDS[corners], group, nodes[:, :corners]))
    for group in filter(lambda group: group not in roles.unused([group]), roles.node_sets):
        held = _node_mask(content, [block for block in content.blocks if block.group == group])
        found += _faces(kept, held, group)
    held = _node_mask(content, kept)
    for block in left_out:
        found += _faces(
            [block._replace(nodes=block.nodes[:, : ELEMENTS[block.kind].corners])],
            held,
            block.group,
        )
    return joined(found)


def _node_mask(content: MeshContent, blocks: list[ElementBlock]) -> np.ndarray:
    held = np.zeros(len(content.points), bool)
    for block in blocks:
        held[block.nodes] = True
    return held


def _faces(
    cells: list[ElementBlock], held: np.ndarray, group: Group | None
) -> Iterator[ElementBlock]:
    """Yield the cells' faces with all nodes in the mask `held`, which may list only corners."""
    has_middles = any(held[b.nodes[:, ELEMENTS[b.kind].corners :]].any() for b in cells)
    for kind, _, nodes in cells:
        element = ELEMENTS[kind]
        parents = node_parents(element.name)[: nodes.shape[1] if has_middles else element.corners]
        for face in faces(element.name):
            own = [i for i, each in enumerate(parents) if len(each) < 3 and set(each) <= set(face)]
            if (chosen := held[nodes[:, own]].all(axis=1)).any():
                yield ElementBlock(FACET_KINDS[len(face)], group, nodes[chosen][:, face])


class Boundaries:
    """The exterior facets of each named boundary of a mesh, numbered as in `Connectivity`.

    A mesh group that the model does not use keeps only the facets that are in no boundary it uses.
    """

    def __init__(
        self, connectivity: Connectivity, roles: Roles, facets: list[ElementBlock]
    ) -> None:
        self._connectivity, self._roles = connectivity, roles
        self._kinds = np.array(list(roles.kinds.values()))
        self._wetted = {"lumen", "coating_lumen"} if "blood" in self._kinds else set()
        self._found: dict[Group | None, np.ndarray] = {}
        self._users = {
            group: [name for name in self._roles.sides if group in roles.boundaries[name]]
            for _, group, _ in facets
        }
        for _, group, nodes in facets:
            sides = connectivity.sides(nodes)
            # A facet that touches no region lies on cells that were left out, and is ignored.
            is_meant = self._users[group] and group in roles.facets
            # When the blood is solved, the facets of "lumen" are interior, which is no fault.
            is_meant = is_meant and not self._wetted.issuperset(self._users[group])
            if is_meant and connectivity.covers(nodes[sides < 0]):
                raise self._misplaced(self._users[group][0])
            self._found[group] = np.union1d(self._found.get(group, _NONE), sides[sides >= 0])

        names = dict.fromkeys(name for users in self._users.values() for name in users)
        self.sides = {name: sides for name in names if len(sides := self._sides_of(name))}
        for one, other in itertools.combinations(self.sides, 2):
            if shared := len(np.intersect1d(self.sides[one], self.sides[other])):
                raise InputError(
                    f'{shared} facets are in both "{one}" and "{other}". Put each in one.'
                )
        self._add_unused_groups()

    def _of(self, groups: list[Group]) -> np.ndarray:
        return np.unique(np.concatenate([_NONE, *(self._found.get(g, _NONE) for g in groups)]))

    def _on(self, kind: str, sides: np.ndarray) -> np.ndarray:
        return sides[self._kinds[self._connectivity.region(sides)] == kind]

    def _sides_of(self, name: str) -> np.ndarray:
        """Return the facet numbers of the boundary `name`. Refuse any on the wrong mesh region."""
        groups = self._roles.boundaries[name]
        # One group may face the blood on both the wall and the coating, and have two roles.
        exact = [
            group
            for group in groups
            if group in self._roles.facets
            and len({self._roles.sides[n] for n in self._users[group]}) == 1
        ]
        if len(self._on(self._roles.sides[name], sides := self._of(exact))) < len(sides):
            raise self._misplaced(name)
        return self._on(self._roles.sides[name], self._of(groups))

    def _misplaced(self, name: str) -> InputError:
        twin = {"lumen": "coating_lumen", "coating_lumen": "lumen"}.get(name)
        cure = f', or give the group to "{twin}" too if it lies on both wall and coating'
        return self._roles.listing().refusal(
            f'the boundary "{name}" has facets that are not on the outside of the '
            f"{self._roles.sides[name]}. Take them out of its group{cure if twin else ''}."
        )

    def _add_unused_groups(self) -> None:
        """Assign exterior facets in no boundary to "metal", or to their unused mesh groups."""
        roles, taken = self._roles, np.concatenate([_NONE, *self.sides.values()])
        backs = [g for g in roles.boundaries["metal"] if g.dimension == NODES] + roles.metal
        backs_sides = np.union1d(*(self._on(k, self._of(backs)) for k in ("coating", "blood")))
        self._names: dict[Group, str] = {}
        for group in roles.facets:
            if group in roles.boundaries["metal"]:
                name, sides = "metal", self._found[group]
            elif not self._users[group]:
                name, sides = self._free_name(group), np.setdiff1d(self._found[group], backs_sides)
            else:
                continue
            if len(sides := np.setdiff1d(sides, taken)):
                self.sides[name] = np.union1d(self.sides.get(name, _NONE), sides)
                self._names[group] = name
        if len(sides := np.setdiff1d(backs_sides, taken)):
            self.sides["metal"] = np.union1d(self.sides.get("metal", _NONE), sides)

    def _free_name(self, group: Group) -> str:
        """Return a name for an unused mesh group that will not be read back as a boundary's."""
        name, roles = group.label, self._roles
        misleads = name in (*self._roles.sides, "metal")
        misleads |= name.casefold() == "metal" and "metal" in roles.mapped
        misleads |= any(
            resembles(name, role) for role in self._roles.sides if role not in self.sides
        )
        return f"(unused group {name})" if misleads else name

    def remarks(self) -> dict[Group, str]:
        """Return "sealed" for unused facet groups, or "not on the outside" if none is exterior."""
        remarks = {g: "sealed" for g in self._roles.unused(self._roles.facets) if g in self._names}
        empty = [g for g in self._roles.facets if not len(self._found[g])]
        return remarks | dict.fromkeys(empty, "not on the outside")

    def warnings(self) -> Iterator[str]:
        roles, listing = self._roles, self._roles.listing()
        for name, side in roles.sides.items():
            is_used = side in self._kinds and name not in self._wetted
            if is_used and roles.boundaries[name] and name not in self.sides:
                yield (
                    f'The boundary "{name}" has no facets on the {side}, and so no effect. '
                    "Check its group in [geometry.names]."
                )
        named = np.concatenate([_NONE, *self.sides.values()])
        for group in roles.ignored:
            bare = np.setdiff1d(self._of([group]), named)
            touched = [
                (kind, name)
                for kind, name in (("wall", "lumen"), ("coating", "coating_lumen"))
                if len(self._on(kind, bare))
            ]
            if touched and group not in roles.metal:
                reference = listing.reference(group)
                yield (
                    f'The cells of "{group.label}" are left out, and the faces of the '
                    f"{' and the '.join(kind for kind, _ in touched)} on them are sealed. If they "
                    f"are blood, put {' and '.join(toml_pair(n, reference) for _, n in touched)} "
                    f"in [geometry.names]; if they are metal, {toml_pair('metal', reference)}."
                )
        if len(self._on("wall", np.setdiff1d(self._found.get(None, _NONE), named))):
            yield (
                "Cells that are in no group are left out, and the wall's faces on them are sealed. "
                'If they are tissue, add them to a layer\'s group; if metal, name them "metal".'
            )
        lacking = ["outer", "lumen"][: 1 + roles.wanted.open_lumen]
        lacking = [name for name in lacking if name not in (*self.sides, *roles.mapped)]
        spare = [
            group
            for group in roles.unused(list(self._names))
            if len(self._on("wall", self.sides[self._names[group]]))
        ]
        if "outer" in lacking and "wall" in self._kinds:
            taken = {group.name for groups in roles.regions.values() for group in groups}
            spare += [g for g in roles.unused(roles.node_sets) if g.name not in taken]
        if lacking and spare:
            yield (
                f"No group is the wall's {' or '.join(f'"{name}"' for name in lacking)}, and these "
                f"have no role: {quoted(dict.fromkeys(g.label for g in spare[:10]))}. If one is "
                "that face, say so in [geometry.names], or it is sealed. If none is, put "
                f"{' and '.join(f'{name} = []' for name in lacking)} there."
            )
