"""The actigraph firmware: integers only, for MicroPython. Imports nothing else of ours."""

from . import heap

VERSION = (0, 2, 0)

heap.collect_often(True)
