"""What is installed, and where."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from tests.paths import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
needs_make = pytest.mark.skipif(sys.platform == "win32" or not shutil.which("make"), reason="needs make and sh")


def test_only_pythons_that_dbt_runs_on_are_accepted():
    accepted = SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}.1" for minor in range(9, 17))
    assert list(accepted) == ["3.11.1", "3.12.1", "3.13.1"]


def test_a_pyreadstat_that_reads_deleted_sas_rows_is_refused():
    [pyreadstat] = [Requirement(line) for line in PROJECT["dependencies"] if line.startswith("pyreadstat")]
    assert list(pyreadstat.specifier.filter(["1.3.4", "1.3.8"])) == ["1.3.8"]


@pytest.mark.parametrize(
    ("system", "machine"), [("darwin", "x86_64"), ("darwin", "arm64"), ("win32", "AMD64"), ("linux", "x86_64")]
)
def test_each_machine_has_one_pin_of_cryptography_and_intel_macs_one_with_a_wheel(system, machine):
    def applying(lines):
        found = [Requirement(line) for line in lines if line.startswith("cryptography")]
        here = {"sys_platform": system, "platform_machine": machine}
        return [each.specifier for each in found if not each.marker or each.marker.evaluate(here)]

    [[pin]] = applying((ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines())
    is_intel_mac = (system, machine) == ("darwin", "x86_64")
    assert (pin.version in SpecifierSet("<49")) == is_intel_mac
    assert applying(PROJECT["dependencies"]) == [SpecifierSet("<49")] * is_intel_mac


def make_with(folder, **pythons):
    """`make` among stand-ins, which claim a version and stop as the environment is about to be made."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    for name, minor in pythons.items():
        path = folder / name.replace("_", ".")
        python = f'"{sys.executable}" -S -c "import sys; sys.version_info = (3, {minor}); $2"'
        path.write_text(f'#!/bin/sh\n[ "$1" = -c ] && exec {python}\necho "chose 3.{minor}"; exit 1\n')
        path.chmod(0o755)
    (folder / "echo").symlink_to(shutil.which("echo"))
    environment = {"PATH": os.fspath(folder)}
    return subprocess.run([shutil.which("make")], cwd=folder, env=environment, capture_output=True, text=True)


@needs_make
def test_make_passes_over_a_python_that_is_too_new(tmp_path):
    assert "chose 3.12" in make_with(tmp_path, python3=14, python3_12=12).stdout


@needs_make
def test_make_says_which_python_to_install(tmp_path):
    finished = make_with(tmp_path, python3=14, python=10)
    assert finished.returncode
    assert "cpue needs Python 3.11, 3.12 or 3.13" in finished.stderr
    assert "chose" not in finished.stdout


def test_the_workflow_tests_three_systems_on_accepted_pythons():
    job = yaml.safe_load((ROOT / ".github" / "workflows" / "test.yml").read_text(encoding="utf-8"))["jobs"]["test"]
    cases = job["strategy"]["matrix"]["include"]
    assert {re.sub("-.*", "", case["os"]) for case in cases} == {"ubuntu", "windows", "macos"}
    assert all(case["python"] in SpecifierSet(PROJECT["requires-python"]) for case in cases)
