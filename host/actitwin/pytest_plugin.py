"""The pytest fixtures. pytest loads this for every test run, so it imports nothing until one is used."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import count
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .simulation import Twin


@pytest.fixture
def actitwin_factory() -> Iterator[Callable[..., "Twin"]]:
    """Makes emulated devices, with the options of `actitwin.Twin`. Unless two are given one seed, their ids differ."""
    from .simulation import Twin

    given: list[int] = []
    chosen: list[int] = []
    with ExitStack() as stack:

        def make(**options: Any) -> Twin:
            seed = options.get("seed")
            if seed is not None:
                given.append(seed)
                if seed in chosen:
                    options.setdefault("identity", seed.to_bytes(8, "big"))
            elif not (options.get("image") and os.path.exists(options["image"])):
                chosen.append(next(n for n in count(len(given) + len(chosen)) if n not in given + chosen))
                options["seed"] = chosen[-1]
            return stack.enter_context(Twin(**options))

        yield make


@pytest.fixture
def actitwin_device(actitwin_factory: Callable[..., "Twin"]) -> "Twin":
    """An emulated device in virtual time, powered and idle."""
    return actitwin_factory()
