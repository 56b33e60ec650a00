"""Data moves one way, and the product runs on Windows."""

import ast
import subprocess
import sys

import pytest

from tests.paths import ROOT

POSIX_ONLY = (
    "fcntl",
    "resource",
    "pwd",
    "grp",
    "termios",
    "os.fork",
    "os.killpg",
    "os.getuid",
    "os.setsid",
    "signal.SIGKILL",
    "signal.SIGHUP",
    "signal.alarm",
)

PAST_THE_GATE = ("flows.intake", "flows.warehouse", "duckdb", "flows.common.sql.Connection", "flows.common.sql.records")


def names_used(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)
            elif (
                isinstance(node, ast.Attribute)
                and isinstance(node.value, ast.Name)
                and node.value.id in ("os", "signal")
            ):
                yield path.name, f"{node.value.id}.{node.attr}"


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("models_py", ("flows", "duckdb", "dbt", "prefect", "matplotlib", "pathlib", "yaml", *POSIX_ONLY)),
        ("flows", ("tests", *POSIX_ONLY)),
        ("flows/workspace", ("flows.intake", "flows.warehouse", "flows.report", "flows.export", "duckdb")),
        ("flows/intake", ("flows.warehouse", "flows.report", "flows.export")),
        ("flows/warehouse", ("flows.report", "flows.export", "prefect")),
        ("flows/disclosure", ("flows.intake", "flows.report", "flows.export", "flows.warehouse.samples")),
        ("flows/report", (*PAST_THE_GATE, "flows.workspace.reading", "models_py.analysis")),
        ("flows/export", (*PAST_THE_GATE, "flows.workspace.reading", "flows.report")),
        ("flows/orchestration", ("flows.commands", "flows.cli", "flows.warehouse.published", *PAST_THE_GATE[2:])),
    ],
)
def test_imports(folder, forbidden):
    used = list(names_used(folder))
    assert used
    assert [
        (file, name) for file, name in used if any(f"{name}.".startswith(f"{prefix}.") for prefix in forbidden)
    ] == []


@pytest.mark.parametrize(("module", "spared"), [("flows.cli", "duckdb pydantic"), ("flows.commands.running", "")])
def test_help_and_an_unchanged_run_import_nothing_slow(module, spared):
    loaded = subprocess.run(
        [sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"], capture_output=True, text=True, check=True
    )
    assert not {"pandas", "scipy", "dbt", "prefect", "matplotlib", *spared.split()} & set(loaded.stdout.split())


def test_a_fit_imports_nothing_slow_until_it_is_needed():
    script = "import sys, models_py.analysis; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "statsmodels", "scipy.optimize", "scipy.stats"} & set(loaded)
