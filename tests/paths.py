import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
BIN = Path(sys.executable).parent

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="../shared, with the real trips and R's answers, is absent"
)
