"""Where the dbt project and the example are, in a checkout and once installed."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
DBT_PROJECT = PACKAGE.parent / "dbt_project"
ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent  # of data/ and profiles.yml
EXAMPLE = ROOT / "data"
