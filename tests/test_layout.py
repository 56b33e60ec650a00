"""What starts quickly, and what import-linter cannot see."""

import re
import subprocess
import sys

import pytest

from tests.paths import ROOT


@pytest.mark.parametrize("folder", ["report", "export", "orchestration"])
def test_what_is_past_the_gate_runs_no_query(folder):
    """Each may import `Record` from the module that also has these."""
    texts = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "flows" / folder).rglob("*.py")}
    querying = r"from flows\.common\.sql import .*\b(Connection|records|values)\b"
    assert texts
    assert [name for name, text in texts.items() if re.search(querying, text)] == []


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
