"""How long the example takes to answer an edit to golden_tilefish."""

import itertools
import statistics
import subprocess
import time

from flows.workspace.creating import create_workspace, example_files
from tests.benchmarks.measuring import duration, measure, print_heading, print_row
from tests.paths import BIN

NAME = "analyses/golden_tilefish.yml"
EDITS = {
    "Formula": ("presence: year + subregion + seadays", "presence: year + subregion"),
    "Filter": ("{column: crew, max: 6}", "{column: crew, max: 5}"),
}
REPEATS = 5


class Edited:
    """Each save makes an edit, or undoes the one before."""

    def __init__(self, root, files):
        create_workspace(root, files)
        self.path, self.run = root / NAME, (BIN / "cpue", "run", "-w", root, "--direct", "--no-report")
        measure(*self.run)

    def save(self, kind):
        text, (old, new) = self.path.read_text(), EDITS[kind]
        self.path.write_text(text.replace(old, new) if old in text else text.replace(new, old))

    def seconds(self, kind=None):
        if kind:
            self.save(kind)
        return measure(*self.run).seconds

    def watched(self):
        """From each save to the line that gives the index."""
        command = [*self.run, "--watch"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:

            def wait_for(start):
                next(line for line in process.stdout if line.startswith(start))
                return time.perf_counter()

            for _ in range(REPEATS):
                wait_for("Watching")
                time.sleep(2)
                start = time.perf_counter()
                self.save("Formula")
                yield wait_for("golden_tilefish") - start
            process.terminate()


def _medians(*timers):
    """In turns, so that a slow spell of the machine falls on all alike."""
    rounds = [[timer() for timer in timers] for _ in range(REPEATS)]
    return map(statistics.median, zip(*rounds, strict=True))


def edits(folder):
    files = example_files()
    # blueline_tilefish extends golden_tilefish, and must not be edited with it.
    others = {name: text.replace(b"extends: golden_tilefish", b"extends: base") for name, text in files.items()}
    others["analyses/base.yml"] = files[NAME]
    alone = {name: text for name, text in files.items() if name == NAME or not name.startswith("analyses/")}
    count = sum(name.startswith("analyses/") for name in others)
    variants = {
        f"analyses/variant_{number}.yml": f"extends: base\nmore_filters: [{{keep: sets < {90 + number}}}]\n".encode()
        for number in range(50 - count)
    }
    example, solitary, fifty = (
        Edited(folder / name, contents)
        for name, contents in (("example", files), ("one", alone), ("fifty", others | variants))
    )

    unchanged, formula, filtered = _medians(*(lambda kind=kind: example.seconds(kind) for kind in (None, *EDITS)))
    print_heading("Edit to `golden_tilefish`", "Time", "Beside", "Ratio", "Target")
    beside = f"nothing changed: {duration(unchanged)}"
    watched = statistics.median(example.watched())
    for name, seconds, target in (
        ("Formula", formula, 4),
        ("Filter", filtered, 12),
        ("Formula, under `--watch`", watched, 2),
    ):
        print_row(name, duration(seconds), beside, f"{seconds / unchanged:.1f}", target)
    pairs = itertools.product(EDITS, (solitary, fifty))
    times = _medians(*(lambda kind=kind, space=space: space.seconds(kind) for kind, space in pairs))
    for kind, single, many in zip(EDITS, times, times, strict=False):
        print_row(
            f"{kind}, among 50 analyses", duration(many), f"alone: {duration(single)}", f"{many / single:.2f}", 1.3
        )
