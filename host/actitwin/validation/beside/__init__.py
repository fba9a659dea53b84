"""A dump beside a second logger's recording. `comparison` needs SciPy, so it is imported only when asked for."""

from .result import Agreement, Beside, Excerpt

__all__ = ["Agreement", "Beside", "Excerpt"]
