import ast
import graphlib
import importlib.util
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import skqnt
from skqnt._moved import MOVED

ROOT = Path(skqnt.__file__).parent
LAYERS = [
    {"_shared"},
    {"_kernels"},
    {"_engine"},
    {"io"},
    {"scans"},
    {"minkowski", "morphology", "orientation", "regions", "synthetic"},
    {"homogenization"},
    {"plot"},
    {"report"},
    {"cli", "_napari"},
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names}
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("*/**/*.py")
}


def imports(module):
    """Our modules that one imports, inside functions too, with the name taken from each."""
    package = ".".join(FILES[module].relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names if alias.name in FILES)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                target = f"{source}.{alias.name}" if f"{source}.{alias.name}" in FILES else source
                if target in FILES:
                    yield target, alias.name


@pytest.mark.slow
def test_no_import_points_up():
    for module in FILES:
        for target, name in imports(module):
            assert LEVELS[target.split(".")[1]] <= LEVELS[module.split(".")[1]], (module, target)
            assert name != "Array" or target == "skqnt._shared.aliases", module


def test_every_new_module_is_private():
    """A path without an underscore has to be kept for ever."""
    released = json.loads((Path(__file__).parent / "released/082af8f/interface.json").read_text())
    assert {module for module in FILES if "._" not in module} <= {
        *released["modules"],
        "skqnt.homogenization",
    }


def test_a_moved_module_has_no_file_and_finds_what_it_held():
    for path, names in MOVED.items():
        assert path not in FILES
        assert all(getattr(importlib.import_module(path), name) for name in names)


def test_the_public_list_is_the_manuals():
    listed = re.findall(r"^   ([\w.]+)$", (ROOT.parent / "doc/api.rst").read_text("utf-8"), re.M)
    packages = ("homogenization", "io", "plot", "synthetic")
    inner = [
        f"{package}.{name}" for package in packages for name in getattr(skqnt, package).__all__
    ]
    assert sorted(listed) == sorted({*skqnt.__all__, *inner} - set(packages))


def test_help_imports_no_kernel():
    script = (
        "import sys, skqnt.cli; skqnt.cli.arguments.parse(['a']); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_no_import_runs_in_a_circle():
    graph = {module: {target for target, _ in imports(module)} for module in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


@pytest.mark.parametrize(
    "package", [skqnt, skqnt.homogenization, skqnt.io, skqnt.plot, skqnt.synthetic]
)
def test_signatures_can_be_read(package):
    for name in package.__all__:
        if inspect.isfunction(function := getattr(package, name)):
            text = str(inspect.signature(function))
            assert "numpy._typing" not in text and "ndarray[" not in text, name
            assert len(text) < 600 or name == "analyze", name
