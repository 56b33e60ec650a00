"""Python's garbage collector, in the command and in its workers."""

import gc


def collect_garbage_seldom() -> None:
    """Raise the collector's threshold.

    Imports make a million objects that live to the end. Looking for garbage among them takes a fifth of a short run.
    """
    gc.set_threshold(100_000)
