"""No letter is too odd for the output, and no number too small for its column."""

import io
import os
import subprocess
import sys

import pytest

from flows.terminal.printing import escaping_narrow_output, print_table


def test_the_study_prints_its_table_in_a_narrow_encoding():
    script = """
import runpy
from models_py.simulation.scenarios import SCENARIOS
object.__setattr__(SCENARIOS["lo"], "description", "\\u03c6")
runpy.run_module("flows.study", run_name="__main__")
"""
    command = [sys.executable, "-c", script, "lo", "--replicates", "2"]
    finished = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert finished.returncode == 0, finished.stderr
    assert rb"\u03c6" in finished.stdout or "φ".encode() in finished.stdout


def test_a_callers_stream_is_given_back_as_it_was(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    with escaping_narrow_output():
        print("φ ñ", end=" ")
    print("ñ", end="")
    assert stream.buffer.getvalue() == rb"\u03c6 \xf1 " + "ñ".encode("cp1252")


@pytest.mark.parametrize(
    ("column", "shown"),
    [
        ([0.00123, 0.000456, 0.0000789, 0.0], ["0.0012300", "0.0004560", "0.0000789", "0.0000000"]),
        ([1234.5, 0.5, None], ["1,234.500", "0.500", ""]),
        ([1234.6, 56789.0], ["1,235", "56,789"]),
        ([0.5, 1.234e-30, float("nan")], ["5.00e-01", "1.23e-30", "nan"]),
    ],
)
def test_a_column_of_numbers_has_one_format_that_keeps_three_digits_of_each(capsys, column, shown):
    print_table(["index"], [[value] for value in column])
    lines = capsys.readouterr().out.splitlines()[2:]
    assert [line.strip() for line in lines] == shown
    assert len({line.index(".") for line in lines if "." in line}) <= 1
