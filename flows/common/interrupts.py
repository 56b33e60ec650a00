"""Ctrl+C. DuckDB, dbt and compiled readers turn it into errors of their own, which must not count as failures."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_pressed = threading.Event()


def _can_take_over() -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def _note(*_: object) -> None:
    _pressed.set()
    raise KeyboardInterrupt


def stop_if_interrupted() -> None:
    """Raise KeyboardInterrupt if Ctrl+C has been pressed within `watching_for_interrupts`."""
    if _pressed.is_set():
        raise KeyboardInterrupt from None


@contextmanager
def watching_for_interrupts() -> Iterator[None]:
    """End the block in KeyboardInterrupt after Ctrl+C, whatever a library has made of it."""
    has_taken_over = _can_take_over()
    if has_taken_over:
        signal.signal(signal.SIGINT, _note)
    try:
        yield
    finally:
        try:
            stop_if_interrupted()
        finally:
            if has_taken_over:
                signal.signal(signal.SIGINT, signal.default_int_handler)
                _pressed.clear()
