"""The rules of docs/architecture.md."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "hems"


def imports_by_part():
    """For each folder or file directly in the package, what it imports: our parts, and other top-level modules."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        part = "hems." + path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            names = (
                [node.module]
                if isinstance(node, ast.ImportFrom)
                else [alias.name for alias in node.names]
                if isinstance(node, ast.Import)
                else []
            )
            found.setdefault(part, set()).update(
                ".".join(name.split(".")[: 1 + name.startswith("hems.")]) for name in names
            )
    return {part: names - {part} for part, names in found.items()}


IMPORTS = imports_by_part()


def test_there_is_no_cycle_and_the_model_imports_nothing_of_ours():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) > 20
    assert not any(name.startswith("hems") for name in IMPORTS["hems.model"])


def test_only_the_command_line_imports_the_simulation():
    assert [part for part, names in IMPORTS.items() if "hems.sim" in names] == ["hems.cli"]


def test_the_mathematics_does_no_io():
    for part in ("hems.model", "hems.forecast", "hems.plant", "hems.planning", "hems.control", "hems.peak"):
        assert not IMPORTS[part] & {"os", "pathlib", "socket", "sqlite3", "structlog", "threading"}
        assert {name for name in IMPORTS[part] if name.startswith("hems")} <= {
            "hems.model",
            "hems.control",
            "hems.peak",
        }
