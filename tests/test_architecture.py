"""The package is complete, its imports run one way, and the plugin is light."""

import ast
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from inspect import get_annotations

import pytest
from xdsl.ir import Block, Operation, OpResult, Region, Use
from xdsl.passes import ModulePass

from xdsl_pcm.driver.plugin import UNIVERSE

MAY_IMPORT = {
    "algebra": {"algebra"},
    "dialects": {"dialects", "algebra"},
    "frontends": {"frontends", "dialects", "algebra"},
    "passes": {"passes", "dialects", "algebra"},
    "backends": {"backends", "dialects", "algebra"},
    "device": {"device", "passes", "backends", "dialects", "algebra"},
    "driver": {"driver", "device", "frontends", "passes", "backends", "dialects", "algebra"},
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


def sources(root, *layers):
    return [path for layer in layers for path in sorted((root / layer).rglob("*.py"))]


def test_no_circle_among_sibling_folders(root):
    """An import is an edge between the two folders at which its ends' paths part."""
    imported = defaultdict(set)
    for path in sources(root, *MAY_IMPORT):
        here = path.relative_to(root).parts
        for name in imports_of(path):
            if name.startswith("."):
                there = resolve_name(name, package_of(path, root)).split(".")[1:]
                for depth, (mine, theirs) in enumerate(zip(here[:-1], there, strict=False)):
                    if mine != theirs:
                        parent = root.joinpath(*here[:depth])
                        imported[parent / mine].add(parent / theirs)
                        break
    assert root / "passes/analysis" in imported[root / "passes/core"]
    TopologicalSorter(imported).prepare()  # Raises `CycleError`, which lists the circle.


def test_every_pass_is_registered_under_its_name(root):
    names = (package_of(path, root) + f".{path.stem}" for path in sources(root, "passes", "device"))
    modules = [import_module(name.removesuffix(".__init__")) for name in names]
    classes = {x for module in modules for x in vars(module).values() if isinstance(x, type)}
    defined = {cls.name for cls in classes if issubclass(cls, ModulePass) and hasattr(cls, "name")}
    assert defined == {load().name for load in UNIVERSE.all_passes.values()}
    assert defined == UNIVERSE.all_passes.keys()


@pytest.mark.parametrize(("layer", "library"), [("algebra", "xdsl"), ("dialects", "qiskit")])
def test_a_lower_layer_does_not_load_a_library(root, tmp_path, layer, library):
    paths = sources(root, layer)
    for path in paths:
        assert library not in {name.split(".")[0] for name in imports_of(path)}, path
    modules = ", ".join(f"{package_of(path, root)}.{path.stem}" for path in paths)
    script = f"import sys, {modules}; sys.exit({library!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0


def test_the_oracle_imports_nothing_from_the_product(root):
    libraries = {name.split(".")[0] for name in imports_of(root / "tests/support/oracle.py")}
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


def test_no_circle_among_the_modules_of_the_dialects(root):
    imported = {}
    for path in sources(root, "dialects"):
        names = list(imports_of(path))
        assert not any(name.startswith("importlib") for name in names), f"{path} hides an import"
        imported[path.stem] = {name.split(".")[1] for name in names if name.startswith(".")}
    assert "base" in imported["quantum"]
    TopologicalSorter(imported).prepare()  # Raises `CycleError`, which lists the circle.


def test_only_linking_touches_the_private_fields_of_xdsl(root):
    """A field counts if it is named in a string, or as an attribute of anything but `self`."""
    classes = (Block, Operation, OpResult, Region, Use)
    fields = {name for kind in classes for base in kind.__mro__ for name in get_annotations(base)}
    private = {name for name in fields if name.startswith("_")}
    assert {"_next_use", "_operation", "_type", "_operands", "_first_op"} <= private
    touching = set()
    for path in sources(root, *MAY_IMPORT):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Attribute(ast.Name("self")):
                    pass
                case ast.Attribute(_, name) | ast.Constant(str() as name) if name in private:
                    touching.add(path.relative_to(root).as_posix())
    assert touching == {"dialects/linking.py"}
