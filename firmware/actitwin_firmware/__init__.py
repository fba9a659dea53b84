"""The actigraph firmware: integers only, for MicroPython. Imports nothing else of ours."""

VERSION = (0, 1, 0)
