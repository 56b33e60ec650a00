"""No letter is too odd for the output."""

import io
import os
import subprocess
import sys

from flows.terminal.printing import escaping_narrow_output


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
