import ast
import graphlib
import importlib.util
import inspect
from pathlib import Path

import pytest

import skqnt

ROOT = Path(skqnt.__file__).parent
LAYERS = [
    {"_shared"},
    {"_kernels"},
    {"_engine"},
    {"scans"},
    {"minkowski", "morphology", "orientation", "regions", "synthetic"},
    {"plot", "io"},
    {"report"},
    {"cli"},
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


def test_no_import_points_up():
    for module in FILES:
        for target, name in imports(module):
            assert LEVELS[target.split(".")[1]] <= LEVELS[module.split(".")[1]], (module, target)
            assert name != "Array" or target == "skqnt._shared.aliases", module


def test_no_package_imports_anothers_private_module():
    for module in FILES:
        for target, _ in imports(module):
            package, *inner = target.split(".")[1:]
            if any(name.startswith("_") for name in inner):
                assert package == module.split(".")[1], (module, target)


def test_no_import_runs_in_a_circle():
    graph = {module: {target for target, _ in imports(module)} for module in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


@pytest.mark.parametrize("package", [skqnt, skqnt.io, skqnt.plot, skqnt.synthetic])
def test_signatures_can_be_read(package):
    for name in package.__all__:
        if inspect.isfunction(function := getattr(package, name)):
            text = str(inspect.signature(function))
            assert "numpy._typing" not in text and "ndarray[" not in text, name
            assert len(text) < 600, name
