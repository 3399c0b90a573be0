"""Each folder imports only from itself and from those before it, so that it can be read alone."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import abelcore as ac

FACADE = Path(ac.__file__).parent
CORE = Path(__file__).parents[1] / "src" / "_abelcore"


def python_imports(path, package):
    """Yield the full name of all that a module imports when it runs."""

    def walk(node):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
        for child in node.orelse if for_types else ast.iter_child_nodes(node):
            yield from walk(child)

    return walk(ast.parse(path.read_bytes()))


def cython_imports(path, package):
    """The same for Cython, whose imports here are all absolute and at the top."""
    pattern = r"^from (\S+) c?import \(?(\w+)"
    return [".".join(pair) for pair in re.findall(pattern, path.read_text("utf-8"), re.MULTILINE)]


# For each package, its layers from the bottom up. The empty name stands for its __init__.
LAYERS = {
    FACADE: [
        "_common",
        "quadrature",
        "_large",
        "_trace",
        "_problem",
        "_solve",
        "_calibrate",
        "_data.noise",
        "_data.infer",
        "_data.observe",
        "_data.prior",
        "_data.fitting",
        "_data.records",
        "_data.result",
        "_data.images",
        "_data",
        "_calculus",
        "_storage",
        "_reading",
        "",
        "_cli",
        "__main__",
    ],
    CORE: [
        "base",
        "basis",
        "solvers",
        "tape",
        "problem",
        "quadrature",
        "schemes",
        "control",
        "march",
        "api",
        "active_set",
        "fronts",
        "testing",
        "",
    ],
}
READERS = {".py": python_imports, ".pyx": cython_imports, ".pxd": cython_imports}


def imports(root):
    """Yield each module of a package with each name that it imports from that package."""
    for path in sorted(root.rglob("*")):
        if path.suffix in READERS:
            parts = path.relative_to(root.parent).with_suffix("").parts
            for name in READERS[path.suffix](path, ".".join(parts[:-1])):
                if name.partition(".")[0] == root.name:
                    yield ".".join(parts), name


def layer(name, root, layers):
    """Return the position of the innermost layer that holds a module, or a name in one."""
    inner = name.partition(".")[2] + "."
    # A layer inside another is a folder: a module of the same name is part of the outer one.
    found = [
        one
        for one in layers
        if inner.startswith(one + ".")
        and ("." not in one or root.joinpath(*one.split(".")).is_dir())
    ]
    return layers.index(max(found, key=len, default=""))


def upward_imports(root, layers):
    return [
        f"{module} imports {name}"
        for module, name in imports(root)
        if layer(name, root, layers) > layer(module, root, layers)
    ]


@pytest.mark.parametrize("root", LAYERS, ids=lambda root: root.name)
def test_imports_point_down(root):
    assert upward_imports(root, LAYERS[root]) == []


@pytest.mark.parametrize("root", LAYERS, ids=lambda root: root.name)
def test_everything_has_a_layer(root):
    names = {path.stem for path in root.iterdir() if path.is_dir() or path.suffix in READERS}
    assert names - {"__init__", "__pycache__"} <= set(LAYERS[root])


def test_the_command_computes_by_public_names_only():
    allowed = {"_cli", "_common", "_reading", "__version__", *ac.__all__}
    names = [name for module, name in imports(FACADE) if module.startswith("abelcore._cli")]
    assert [name for name in names if "." in name and name.split(".")[1] not in allowed] == []


def test_an_upward_import_is_noticed(tmp_path):
    root = tmp_path / "tree"
    (root / "high" / "inner").mkdir(parents=True)
    (root / "low.py").write_text(
        "if TYPE_CHECKING:\n import tree.high\ndef f():\n from . import high"
    )
    (root / "high" / "inner" / "a.py").write_text("from ...low import f\nfrom ..b import g")
    assert upward_imports(root, ["low", "high.inner", "high", ""]) == [
        "tree.high.inner.a imports tree.high.b.g",
        "tree.low imports tree.high",
    ]
