"""The same work on each of the recordings that an analysis was given."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..dump import Dump, looks_like_dump, read_dump
from ..dump.as_recording import warn_of_damage
from ..errors import DataWarning, InputError
from ..recordings import Recording
from ..support.batch import run_batch
from ..support.files import PathLike

T = TypeVar("T")
Sources = Recording | PathLike | Iterable[Recording] | Iterable[PathLike]
Reader = Callable[[Path], Recording]


@dataclass(frozen=True)
class Cohort(Generic[T]):
    #: The name of every recording, usable or not.
    given: list[str]
    #: By the name of the recording, in the order given.
    results: dict[str, T]
    failures: list[str]
    #: How each recording was understood, for the method.
    facts: list[dict[str, Any]]


def over(
    work: Callable[[Any], T],
    sources: Sources,
    read: Callable[[Path], Recording | Dump],
    jobs: int | None,
    scheduler: str | None,
) -> Cohort[T]:
    """`work` takes what `read` gives. Raises InputError only if there is no result at all."""
    given: list[Any] = [sources] if isinstance(sources, Recording | str | os.PathLike) else list(sources)
    if not given:
        raise InputError("there are no recordings to analyse")
    if all(isinstance(each, Recording) for each in given):
        if scheduler:
            raise InputError("a cluster works on files: give paths, not recordings in memory")
        held = dict(zip(map(Path, _distinct_names(given)), given, strict=True))
        paths = list(held)
        batch = run_batch(partial(_one, work, held.__getitem__), paths, jobs=1)
    elif all(isinstance(each, str | os.PathLike) for each in given):
        paths = _each_once(given)
        batch = run_batch(partial(_one, work, read), paths, jobs=jobs, scheduler=scheduler)
    else:
        raise InputError("give either paths or Recordings; `from_array` makes a Recording of an array")
    if not batch.results:
        several = [f"all {len(batch.failures)} recordings failed:"] * (len(batch.failures) > 1)
        raise InputError("\n  ".join(several + batch.failures))
    named = {name_of(path): outcome for path, outcome in batch.results}
    return Cohort(
        list(map(name_of, paths)),
        {name: result for name, (result, _) in named.items()},
        batch.failures,
        [{"source": name, **facts} for name, (_, facts) in named.items()],
    )


def name_of(path: Path) -> str:
    """As it was given, but fit for a table even if it is not valid Unicode."""
    return str(path).encode(errors="replace").decode()


def dump_or_recording(read: Reader, path: Path) -> Recording | Dump:
    """For the analyses that can do with a device's epochs."""
    if not looks_like_dump(path):
        return read(path)
    dump = read_dump(path)
    warn_of_damage(dump)
    return dump


def _one(work: Callable[[Any], T], read: Callable[[Path], Recording | Dump], path: Path) -> tuple[T, dict[str, Any]]:
    source = read(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work(source)
    # An analysis may compute the same signal many times over, and one warning about it is enough.
    for text, category in dict.fromkeys((str(each.message), each.category) for each in caught):
        warnings.warn(text, category, stacklevel=2)
    if isinstance(source, Dump):
        return result, {"format": "actitwin dump", "damage": list(map(str, source.damage))}
    return result, {"format": source.format, "rate_hz": source.rate, "notes": source.notes, "damage": source.damage}


def _distinct_names(recordings: list[Recording]) -> list[str]:
    uses = Counter(each.name for each in recordings)
    return [each.name + f" {place}" * (uses[each.name] > 1) for place, each in enumerate(recordings, 1)]


def _each_once(paths: list[PathLike]) -> list[Path]:
    firsts: dict[str, Path] = {}
    for path in paths:
        if (real := os.path.realpath(path)) in firsts:
            warnings.warn(f"{path} was given twice, and counts once", DataWarning, stacklevel=4)
        firsts.setdefault(real, Path(path))
    return list(firsts.values())
