"""Run blocks of random draws on threads, with results that do not depend on the threads."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from .._base.errors import DataError
from .._base.memory import check_room

MAX_DRAWS = 10_000_000
AUTO_DRAWS = (1000, 10_000, 100_000)
# A draw this close to the observed statistic counts as reaching it: rounding must not break a tie.
TIE = 1 - 1e-9
# In units of the time to draw and sweep one multiplier, about ten nanoseconds.
_WORTH_THREADS, _WORTH_A_BAR = 300_000, 200_000_000
_BYTES_FOR_THREADS = 2**29
_WORTH_TWO_THREADS = 100_000  # subjects, for work other than draws
_Result = TypeVar("_Result")


def whole_number(value: object, name: str, least: int) -> int:
    """Check an argument that counts something."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


@dataclass(frozen=True)
class Resampling:
    """How many draws to make, from which seed, and how to run them.

    With `automatic`, the caller goes on to each of `AUTO_DRAWS` while it needs more.
    """

    draws: int
    seed: int
    threads: int | None = None
    progress: bool | None = None
    automatic: bool = False

    @classmethod
    def checked(
        cls,
        draws: int | str,
        seed: int | None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Resampling:
        """Check a user's arguments. Without a seed, pick one, so that it can be reported."""
        automatic = isinstance(draws, str) and draws == "auto"
        draws = AUTO_DRAWS[0] if automatic else whole_number(draws, "draws", 1)
        if draws > MAX_DRAWS:
            raise DataError(f"draws is {draws:,} and the limit is {MAX_DRAWS:,}. Ask for fewer.")
        if seed is None:
            seed = int(np.random.default_rng().integers(2**32))
        if threads is not None:
            threads = whole_number(threads, "threads", 1)
        return cls(draws, whole_number(seed, "seed", 0), threads, progress, automatic)

    def check_room(self, groups: int) -> None:
        """Check that the draws fit in memory: each keeps three statistics for each pair."""
        job, pairs = f"{self.draws:,} draws for {groups} groups", groups * (groups - 1) // 2
        remedy = "Ask for fewer draws" + (", or compare fewer groups." if groups > 2 else ".")
        check_room(job, self.draws, "draws", 50 + 100 * pairs, remedy)

    def generator(self, block: int) -> np.random.Generator:
        """Give a block its own stream of random numbers."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(block,))
        return np.random.Generator(np.random.SFC64(sequence))

    def run(
        self,
        worker: Callable[[], Callable[[np.random.Generator, slice], None]],
        width: int,
        cost: int,
        memory: int,
    ) -> None:
        """Do the draws in blocks of `width`.

        Each thread calls `worker` once, for a function that does one block and may keep `memory`
        bytes between blocks. `cost` is the work of one draw.
        """
        count = -(-self.draws // width)
        # Threads share no lock, since Ctrl-C could leave it held. A deque needs none.
        waiting = deque(range(count))
        threads = self.threads or (_cores() if cost * self.draws >= _WORTH_THREADS else 1)
        threads = min(threads, count, max(2, _BYTES_FOR_THREADS // memory))

        def work(bar: Any = None) -> None:
            try:
                do = worker()
                while True:
                    try:
                        block = waiting.popleft()
                    except IndexError:
                        return
                    if bar is not None:
                        bar.update(block * width - bar.n)
                    draws = slice(block * width, min((block + 1) * width, self.draws))
                    do(self.generator(block), draws)
            finally:
                waiting.clear()  # on Ctrl-C or a failure, the others finish only their block

        with ExitStack() as stack:
            bar, others = None, []
            if self.progress or (self.progress is None and cost * self.draws >= _WORTH_A_BAR):
                from tqdm import tqdm

                bar = stack.enter_context(tqdm(total=self.draws, unit="draw", leave=False))
            if threads > 1:
                pool = stack.enter_context(ThreadPoolExecutor(threads - 1))
                stack.callback(waiting.clear)
                others = [pool.submit(work) for _ in range(threads - 1)]
            work(bar)
            for other in others:
                other.result()


def side_by_side(
    function: Callable[[Any], _Result], items: Sequence[Any], subjects: int, threads: int | None
) -> list[_Result]:
    """Apply a function to each item: two at a time, if there are many subjects and cores to use."""
    if subjects < _WORTH_TWO_THREADS or (threads or _cores()) < 2:
        return list(map(function, items))
    found: list[Any] = [None] * len(items)
    with ThreadPoolExecutor(1) as pool:  # this thread takes the first, so Ctrl-C can stop that
        others = pool.map(function, items[1::2])
        found[::2] = map(function, items[::2])
        found[1::2] = others
    return found


def _cores() -> int:
    """Count the cores that this process may use. joblib and schedulers set these variables."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, int(os.environ[name]))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
