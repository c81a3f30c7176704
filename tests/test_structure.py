"""Rules of the code's layout that the linters do not know."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.fixture(scope="module")
def trees():
    paths = (ROOT / "rayconvex").rglob("*.py")
    return {module_name(path): ast.parse(path.read_text("utf-8")) for path in paths}


def imported(tree, modules):
    """The project's modules that a tree imports, also late or only for types."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in modules)
        elif isinstance(node, ast.ImportFrom) and node.module in modules:
            for alias in node.names:
                part = f"{node.module}.{alias.name}"
                yield part if part in modules else node.module


def test_no_class_name_is_defined_twice(trees):
    nodes = (node for tree in trees.values() for node in ast.walk(tree))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_imports_run_in_a_circle(trees):
    graph = {name: set(imported(tree, trees)) for name, tree in trees.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(trees)


def test_no_text_or_list_is_multiplied_by_a_condition(trees):
    def is_condition(node):
        if isinstance(node, ast.Call):
            return getattr(node.func, "id", "") in ("bool", "isinstance", "any", "all")
        negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
        return negated or isinstance(node, ast.Compare | ast.BoolOp)

    def is_literal(node):
        text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        return text or isinstance(node, ast.JoinedStr | ast.List | ast.Tuple)

    found = [
        f"{name}:{node.lineno}"
        for name, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        if is_literal(node.left) and is_condition(node.right)
    ]
    assert " ".join(found) == ""
