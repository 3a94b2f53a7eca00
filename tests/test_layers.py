"""Imports point one way, and nothing heavy is loaded before it is needed."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from corrsmooth.cli import COMMANDS

ROOT = Path(__file__).parents[1]
# A module may import its own package, and those of lower layers.
LAYERS = [
    {"text", "__init__"},
    {"errors"},
    {"settings", "core"},
    {"timeaxis", "model"},
    {"methods"},
    {"inference"},
    {"engine", "io"},
    {"chunked"},
    {"api", "compare"},
    {"report"},
    {"screening"},
    {"pipeline"},
    {"tasks"},
    {"flows"},
    {"cli"},
    {"__main__"},
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def imports():
    """(layer, file, imported module) for every import in the source."""
    for top in ("corrsmooth", "flows", "tasks"):
        for path in (ROOT / top).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            layer = parts[top == "corrsmooth"]
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    yield from ((layer, path, prefix + alias.name) for alias in node.names)


def test_imports_point_down():
    upward = [
        (path.name, module)
        for layer, path, module in imports()
        if module.startswith("corrsmooth.") and layer != "__init__"
        if (target := module.split(".")[1]) != layer and HEIGHT.get(target, -1) >= HEIGHT[layer]
    ]
    assert upward == []


# A package's other modules stand above those that are listed.
@pytest.mark.parametrize(
    ("package", "order"),
    [
        (
            "core",
            [
                *("jit", "groups", "blocks", "curves", "noise", "search"),
                *("smoothers", "selection", "season"),
            ],
        ),
        ("methods", ["base", "common"]),
        (
            "engine",
            [
                *("cycles", "plan", "result", "inputs", "spikes", "holes"),
                *("preparation", "writer", "terms", "outlook", "fitting", "stages"),
            ],
        ),
        (
            "model",
            [
                *("basis", "partition", "sums", "annual", "summed"),
                *("weights", "noises", "trends", "prior", "blocks"),
                *("tables", "posterior", "design", "pilot", "coefficients", "evolving", "fine"),
                *("record", "residuals", "analysis", "steps", "recording"),
            ],
        ),
        ("inference", ["intervals", "trend"]),
        (
            "report",
            [
                *("timeline", "places", "rates", "relative", "terms", "sample", "outline"),
                *("swings", "diagnosis", "text", "ground", "fields", "averaging", "figures"),
            ],
        ),
        ("pipeline", ["faults", "storage", "planning", "monitoring"]),
    ],
)
def test_imports_within_a_package_point_down(package, order):
    def height(name):
        return order.index(name) if name in order else len(order)

    upward = [
        (path.name, module)
        for layer, path, module in imports()
        if layer == package and module.startswith(f"corrsmooth.{package}.")
        if height(module.split(".")[2]) > height(path.relative_to(ROOT).with_suffix("").parts[2])
    ]
    assert upward == []


def test_inference_leaves_the_default_method_alone():
    used = {module for layer, _, module in imports() if layer == "inference"}
    assert not [module for module in used if module.startswith("corrsmooth.methods.auto")]


def test_only_flows_and_tasks_import_prefect():
    users = {layer for layer, _, module in imports() if module.split(".")[0] == "prefect"}
    assert users == {"flows", "tasks"}


def test_only_the_figures_import_matplotlib():
    users = {path.parent for _, path, module in imports() if module.split(".")[0] == "matplotlib"}
    assert users == {ROOT / "corrsmooth" / "report" / "figures"}


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_help_loads_nothing_heavy(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "corrsmooth", *command, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.stdout.startswith("usage: corrsmooth")
    assert not loaded & {"numba", "xarray", "prefect", "numpy"}
