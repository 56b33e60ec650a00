"""Where the dbt project and the example are: inside the installed package, or beside it in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent
DBT_PROJECT = ROOT / "dbt_project"
EXAMPLE = ROOT / "data"
