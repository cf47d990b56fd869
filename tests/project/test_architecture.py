"""The layers, the packaging and the public names."""

import ast
import importlib
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from helpers.paths import ROOT
from scipy.sparse.csgraph import connected_components

LAYERS = [
    "cli",
    "papers",
    "leaderboard",
    "agents",
    "oracles",
    "planning",
    "envs",
    "data",
    "model",
    "support",
]

# A name may be added here. None may ever be taken away.
PUBLIC = {
    "sunport": "InputError SolverError SunportError __version__",
    "sunport.agents": "Run load_run train",
    "sunport.cli": "main",
    "sunport.data": "Scenario load_scenario",
    "sunport.data.readers": "Audit PriceSource Series SessionLog SessionSource WeatherSource "
    "CarbonSource LoadSource read_carbon read_load read_prices "
    "read_sessions read_solar read_wind_speed",
    "sunport.envs": "Briefing CarDetails CarParkEnv CarParkVectorEnv Command ObservationPolicy "
    "Policy StationEnv StationVectorEnv View WrappedAgent",
    "sunport.envs.differentiable": "SlotView objectives pack",
    "sunport.envs.multi_agent": "Team parallel_env",
    "sunport.envs.sb3": "SB3VecEnv",
    "sunport.leaderboard": "Leaderboard Row SuiteBoard Sweep evaluate merge_results sweep",
    "sunport.leaderboard.minari_export": "export_minari",
    "sunport.model": "Battery CarLimits Cars DemandCharge Episode Habits Ledger PastSessions "
    "Schedule Site settle",
    "sunport.oracles": "ForecastMPC HardConstraintError MPC Plan RobustMPC StochasticMPC "
    "optimum robust_optimum",
    "sunport.planning": "Appraisal Plan Study appraise plan_siting plan_sizing",
}


def module_name(file):
    parts = file.relative_to(ROOT).with_suffix("").parts
    return ".".join(["sunport", *parts]).removesuffix(".__init__")


def imported_names(file):
    """Every dotted name that a file imports, also inside functions and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + name.name for name in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    above = LAYERS[: LAYERS.index(layer)]
    for file in (ROOT / layer).rglob("*.py"):
        for top, *below in (name.split(".") for name in imported_names(file)):
            assert not (top == "sunport" and below and below[0] in above), file


def test_no_module_is_in_an_import_cycle():
    files = [*ROOT.glob("*.py"), *(file for top in LAYERS for file in (ROOT / top).rglob("*.py"))]
    modules = {module_name(file): file for file in files}
    # `from a import b` imports the module a.b if there is one, and else the module a.
    imports = {
        module: {
            name if name in modules else name.rpartition(".")[0] for name in imported_names(file)
        }
        for module, file in modules.items()
    }
    assert "sunport.agents.sb3.learner" in imports["sunport.agents.sb3.dqn"]  # inside a function
    graph = np.array([[other in imports[module] for other in modules] for module in modules])
    count, labels = connected_components(graph, connection="strong")
    groups = [sorted(np.array(list(modules))[labels == label].tolist()) for label in range(count)]
    assert [group for group in groups if len(group) > 1] == []


def test_the_environments_load_no_heavy_library_and_register_once():
    code = "import sys, envs, sunport.envs\n"
    code += "print({'torch', 'cvxpy'} & set(sys.modules), envs.View is sunport.envs.View)"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert (done.stdout, done.stderr) == ("set() True\n", "")


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        file.parent.relative_to(ROOT)
        for top in [*LAYERS, "configs"]
        for file in (ROOT / top).rglob("__init__.py")
    ]
    assert set(listed) == {"sunport", *(".".join(["sunport", *folder.parts]) for folder in found)}


@pytest.mark.parametrize("module", PUBLIC)
def test_the_public_names(module):
    if module.endswith("multi_agent"):
        pytest.importorskip("pettingzoo")
    imported = importlib.import_module(module)
    assert sorted(imported.__all__) == sorted(PUBLIC[module].split())
    assert all(hasattr(imported, name) for name in imported.__all__)
