"""What the import contracts cannot say: no modules import each other in a circle, and public names are explained."""

import ast
from graphlib import TopologicalSorter

from support.drawn import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for top in ("core", "app")
    for path in (ROOT / top).rglob("*.py")
}


def imported_by(tree):
    """Also inside functions and under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def test_no_import_circle():
    graph = {name: set(imported_by(tree)) & MODULES.keys() for name, tree in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES) > 100


def test_every_module_and_every_public_class_and_function_has_a_docstring():
    bare = [name for name, tree in MODULES.items() if not ast.get_docstring(tree)]
    for name, tree in MODULES.items():
        public = (n for n in tree.body if isinstance(n, ast.FunctionDef | ast.ClassDef) and not n.name.startswith("_"))
        bare += [f"{name}.{node.name}" for node in public if not ast.get_docstring(node)]
    assert bare == []
