"""The `spectrum` command."""

from .spectrum import spectrum

__all__ = ["spectrum"]
