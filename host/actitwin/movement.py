"""An earlier home of `synthetic`, from which programs may import it."""

from .recordings.synthetic import synthetic

__all__ = ["synthetic"]
