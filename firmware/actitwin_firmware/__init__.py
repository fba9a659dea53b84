"""The actigraph firmware: integers only, for MicroPython. Imports nothing else of ours."""

import gc

VERSION = (0, 1, 0)


def collect_often(often: bool) -> None:
    """MicroPython never moves an object, so garbage left among lasting ones splits the heap into scraps.

    It is collected early while code loads and a session is built, but not while samples are due.
    """
    threshold = getattr(gc, "threshold", None)
    if threshold:
        threshold(2048 if often else -1)


collect_often(True)
