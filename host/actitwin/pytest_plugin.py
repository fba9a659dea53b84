"""The pytest fixtures. pytest loads this for every test run, so it imports nothing until one is used."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .simulation import Twin


@pytest.fixture
def actitwin_factory() -> Iterator[Callable[..., "Twin"]]:
    """Makes emulated devices, with the options of `actitwin.Twin`. Each has its own seed, and so its own id."""
    from .simulation import Twin

    made: list[Twin] = []
    with ExitStack() as stack:

        def make(**options: Any) -> Twin:
            made.append(stack.enter_context(Twin(**{"seed": len(made), **options})))
            return made[-1]

        yield make


@pytest.fixture
def actitwin_device(actitwin_factory: Callable[..., "Twin"]) -> "Twin":
    """An emulated device in virtual time, powered and idle."""
    return actitwin_factory()
