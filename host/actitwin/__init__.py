"""An open actigraph and its digital twin: the host side."""

__version__ = "0.1.0"
