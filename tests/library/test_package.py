"""The package as a whole: its imports, its examples, and odd places to be installed."""

import ast
import doctest
import graphlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_truehue as th

PACKAGE = Path(th.__file__).parent
LAYERS = [
    ["_errors", "_version"],
    ["_pixels"],
    ["_checks"],
    ["_method"],
    ["_recipe"],
    ["_pipeline", "_files"],
    ["_analysis"],
    ["_results"],
    ["_api"],
    ["_models", "_batch"],
    ["_figures"],
    ["_cli", "_napari"],
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_using_the_library_loads_no_qt_napari_or_dask():
    loaded = python(
        "import sys, numpy as np, napari_truehue as th\n"
        "th.enhance(np.arange(48, dtype='u1').reshape(4, 4, 3)).report; print(*sys.modules)"
    )
    assert not {"qtpy", "PyQt6", "napari", "dask"} & set(loaded)


def imports():
    """Each module's imports from the package, wherever in it they stand."""
    modules = {
        path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")
    }
    for name, path in modules.items():
        found = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = name[: -node.level] + tuple(filter(None, (node.module or "").split(".")))
                found |= {base, *((*base, each.name) for each in node.names)} & set(modules)
        yield name, found


def test_imports_run_one_way_and_in_no_circle():
    graph = dict(imports())
    for name, others in graph.items():
        assert all(o[0] == name[0] or RANK[o[0]] < RANK[name[0]] for o in others), name
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 50


def test_the_viewers_state_needs_no_qt_or_napari():
    loaded = python("import sys, napari_truehue._models.model; print(*sys.modules)")
    assert not {"qtpy", "PyQt6", "napari", "magicgui"} & set(loaded)


@pytest.mark.parametrize(
    "name",
    [
        "enhance",
        "recolor",
        "ace",
        "audit",
        "read_image",
        "merge",
        "Recipe",
        "Result",
        "Auto",
        "Local",
        "Blank",
    ],
)
def test_docstring_examples(name):
    item = getattr(th, name)
    (test,) = [t for t in doctest.DocTestFinder().find(item) if t.examples]
    assert doctest.DocTestRunner().run(test).failed == 0


def test_an_install_with_nowhere_to_cache(tmp_path):
    copy = tmp_path / "napari_truehue"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the folder's place stops even root, whom permissions do not.
    for folder in [copy, *filter(Path.is_dir, copy.rglob("*"))]:
        (folder / "__pycache__").touch()
    nowhere = str(copy / "__pycache__" / "cache")
    variables = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)
    file, top = python(
        "import numpy as np, napari_truehue as th\n"
        "print(th.__file__, th.recolor(np.ones((2, 2, 3), 'u1'), 9).max())\n"
        "import napari_truehue._api.enhance",
        cwd=tmp_path,
        env=os.environ | variables,
    )
    assert Path(file).parent == copy and top == "9.0"
