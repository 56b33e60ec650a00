"""`python -m tests.benchmarks [CASE...]` prints the tables of docs/performance.md."""

import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import edits, fields, models, runs

GROUPS = {
    "cells": models.many_cells,
    "fields": fields.beside_tmb,
    "field_scaling": fields.scaling,
    "overheads": runs.overheads,
    "checks": runs.checks,
    "edits": edits.edits,
    "analyses": runs.many_analyses,
    "scaling": runs.scaling,
}


def main(names):
    if unknown := set(names) - {*models.CASES, *GROUPS}:
        sys.exit(f"There is no case {unknown.pop()}. Choose from: {', '.join([*models.CASES, *GROUPS])}")

    def wanted(name):
        return not names or name in names

    with tempfile.TemporaryDirectory() as folder:
        if any(map(wanted, models.CASES)):
            if not shutil.which("Rscript"):
                sys.exit("R is needed: apt-get install r-cran-mass r-cran-lme4 r-cran-glmmtmb r-cran-mgcv")
            models.beside_r(Path(folder), wanted)
        for name, group in GROUPS.items():
            if wanted(name):
                group(Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
