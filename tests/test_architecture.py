"""The package is complete, its imports run one way, and the plugin is light."""

import ast
import subprocess
import sys
import tomllib
from importlib.util import resolve_name

import pytest

MAY_IMPORT = {
    "algebra": {"algebra"},
    "dialects": {"dialects", "algebra"},
    "frontends": {"frontends", "dialects", "algebra"},
    "passes": {"passes", "dialects", "algebra"},
    "backends": {"backends", "dialects", "algebra"},
    "driver": {"driver", "frontends", "passes", "backends", "dialects", "algebra"},
}


def package_of(path, root):
    return ".".join(("xdsl_pcm", *path.parent.relative_to(root).parts))


def imports_of(path):
    """The dotted names that a file imports. Relative ones keep their leading dots."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            prefix = "." * node.level + (f"{node.module}." if node.module else "")
            yield from (prefix + alias.name for alias in node.names)


def test_the_list_of_packages_is_complete(root):
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))
    folders = [root / layer for layer in MAY_IMPORT]
    folders += [path.parent for path in root.glob("*/__init__.py")]
    found = {package_of(path, root) for folder in folders for path in folder.rglob("*.py")}
    assert set(project["tool"]["setuptools"]["packages"]) == {"xdsl_pcm", *found}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(root, layer):
    for path in (root / layer).rglob("*.py"):
        for name in imports_of(path):
            assert not name.startswith("xdsl_pcm"), f"{path} should import {name} relatively"
            if name.startswith("."):
                target = resolve_name(name, package_of(path, root)).split(".")[1]
                assert target in MAY_IMPORT[layer], f"{path} imports {name}"


def test_the_oracle_imports_nothing_from_the_product(root):
    libraries = {name.split(".")[0] for name in imports_of(root / "tests" / "oracle.py")}
    assert libraries <= {"numpy", "qiskit", *sys.stdlib_module_names}


def test_the_plugin_loads_neither_qiskit_nor_numpy(tmp_path):
    script = """
import sys
from xdsl.universe import Universe
dialects = Universe.get_multiverse().all_dialects
print(*(dialects[name]().name for name in ("qubit", "clbit", "pcm")))
print(*sorted({"qiskit", "numpy", "xdsl_pcm"} & set(sys.modules)))
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.splitlines() == ["qubit clbit pcm", "xdsl_pcm"]
