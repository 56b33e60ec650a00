import os

from hypothesis import settings

from flows.common.garbage import collect_garbage_seldom
from tests.templates import remember_templates

# These start first, longest first, so that parallel workers end together. pyproject.toml has xdist keep the order.
LONGEST = ("test_installed", "test_prefect", "test_reference", "test_durability", "test_rebuilds", "test_own_models")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
collect_garbage_seldom()
remember_templates()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: LONGEST.index(item.path.stem) if item.path.stem in LONGEST else len(LONGEST))
