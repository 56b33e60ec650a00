"""Time a command, and take its peak memory, which leaves out any workers that it does not wait for. POSIX only."""

import json
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

# A process's peak memory starts from its parent's, so the parent must be small.
LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[2:])
seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
with open(sys.argv[1], "w") as file:
    json.dump([seconds, usage.ru_maxrss], file)
sys.exit(code)
"""


@dataclass
class Measured:
    seconds: float
    megabytes: float
    output: str


def measure(*command, repeats=1, **options):
    runs = [_once([str(part) for part in command], **options) for _ in range(repeats)]
    seconds = statistics.median(run.seconds for run in runs)
    return Measured(seconds, max(run.megabytes for run in runs), runs[-1].output)


def _once(command, **options):
    with tempfile.TemporaryDirectory() as folder:
        figures = Path(folder) / "figures.json"
        run = subprocess.run(
            [sys.executable, "-c", LAUNCHER, figures, *command], capture_output=True, text=True, **options
        )
        if run.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{run.stdout[-2000:]}{run.stderr[-2000:]}")
        seconds, kilobytes = json.loads(figures.read_text())
    return Measured(seconds, kilobytes / 1024, run.stdout)


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_heading(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def duration(seconds):
    return f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.3g} s"
