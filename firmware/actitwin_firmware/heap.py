"""MicroPython's heap, where a collection takes a Pico some 20 ms. Under CPython none of this does anything."""

import gc

try:
    # While the heap is locked, calls also keep their variables on the stack, which is several times quicker.
    from micropython import heap_lock as lock
    from micropython import heap_unlock as unlock
except ImportError:

    def lock() -> int:
        return 0

    unlock = lock

__all__ = ["collect", "collect_often", "is_short", "lock", "unlock"]

_SHORT_BYTES = 24_000
collect = gc.collect


def collect_often(often: bool) -> None:
    """MicroPython never moves an object, so garbage left among lasting ones splits the heap into scraps.

    It is collected early while code loads and while a session is built.
    """
    threshold = getattr(gc, "threshold", None)
    if threshold:
        threshold(2048 if often else -1)


def is_short() -> bool:
    """Takes some milliseconds."""
    free = getattr(gc, "mem_free", None)
    return bool(free and free() < _SHORT_BYTES)
