"""Ctrl+C. DuckDB, dbt and compiled readers turn it into errors of their own, which must not count as failures."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_pressed = threading.Event()


def _can_take_over() -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler


# A terminal sends Ctrl+C to a pool's workers too, and each would print a traceback. Their parent does the talking.
if "--multiprocessing-fork" in sys.orig_argv and _can_take_over():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _note(*_: object) -> None:
    _pressed.set()
    raise KeyboardInterrupt


def stop_if_interrupted() -> None:
    if _pressed.is_set():
        raise KeyboardInterrupt from None


@contextmanager
def watching_for_interrupts() -> Iterator[None]:
    """After Ctrl+C the block ends in KeyboardInterrupt, whatever a library has made of it."""
    is_ours = _can_take_over()
    if is_ours:
        signal.signal(signal.SIGINT, _note)
    try:
        yield
    finally:
        try:
            stop_if_interrupted()
        finally:
            if is_ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
                _pressed.clear()
