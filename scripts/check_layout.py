"""Check two rules of the package's layout: python scripts/check_layout.py stentfem

Outside case/, only the factory of domains reads a geometry's kind. No folder has over 20 files.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

MOST_FILES = 20
KIND_READERS = ("case", "domains/factory.py")


def geometry_names(tree: ast.AST) -> set[str]:
    """Return the names in a module that hold a case's [geometry] table."""
    names = {"geometry"}
    for node in ast.walk(tree):
        if isinstance(node, ast.arg) and node.annotation:
            names |= {node.arg} if "Geometry" in ast.unparse(node.annotation).split() else set()
        elif isinstance(node, ast.Assign | ast.NamedExpr):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            targets, values = (getattr(side, "elts", [side]) for side in (target, node.value))
            pairs = zip(map(last_name, targets), map(last_name, values), strict=False)
            names |= {name for name, value in pairs if value == "geometry"}
    return names


def last_name(node: ast.AST) -> str:
    return ast.unparse(node).rpartition(".")[2]


def faults(package: Path) -> Iterator[str]:
    for path in sorted(package.rglob("*.py")):
        if any(path.is_relative_to(package / reader) for reader in KIND_READERS):
            continue
        tree = ast.parse(path.read_text(encoding="utf-8"))
        names = geometry_names(tree)
        for node in ast.walk(tree):
            is_kind = isinstance(node, ast.Attribute) and node.attr == "kind"
            if is_kind and last_name(node.value) in names:
                yield f"{path}:{node.lineno}: reads geometry.kind. Ask the case's Domain instead."
    for folder in sorted(path.parent for path in package.rglob("__init__.py")):
        if (count := sum(path.is_file() for path in folder.iterdir())) > MOST_FILES:
            yield f"{folder}: has {count} files. Give a family of them a folder of its own."


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]))) or None)
