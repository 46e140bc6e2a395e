import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]


def canonical(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported():
    for path in (ROOT / "msxr").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


def test_all_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    for_users = [line for name in extras.keys() - {"test", "lint", "docs"} for line in extras[name]]
    declared = {"msxr", *map(canonical, project["dependencies"] + for_users)}
    providers = packages_distributions()
    undeclared = {
        module
        for module in set(imported()) - sys.stdlib_module_names
        if not declared.intersection(map(canonical, providers.get(module, [module])))
    }
    assert not undeclared
