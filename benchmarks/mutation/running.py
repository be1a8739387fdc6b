"""Trace the tests once, and then run those that reach each change in a fork of this process."""

import gc
import math
import multiprocessing
import os
import resource
import signal
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from functools import partial

import coverage
import numba
import numpy as np
import patching
import psutil
from changes import FOLDERS, ROOT, stored
from numba.core import event

RECORDED = "tests/promises"
_SPARE_BYTES = 2**31
_FAILED = 3  # a fork's exit status


@dataclass(frozen=True)
class Trace:
    """What a test did on the unchanged code. It ran `lines`, each a (path, number)."""

    passed: bool
    seconds: float
    lines: frozenset


class Compiling(event.Listener):
    """Stop a test's clock while Numba compiles or loads."""

    def __init__(self):
        self.depth, self.seconds = 0, 0.0

    def on_start(self, _):
        self.depth += 1
        if self.depth == 1:
            self.since, self.left = time.process_time(), signal.setitimer(signal.ITIMER_PROF, 0)

    def on_end(self, _):
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.process_time() - self.since
            signal.setitimer(signal.ITIMER_PROF, *self.left)

    def clock(self):
        return time.process_time() - self.seconds


class Runner:
    """A pytest plugin that collects the tests, and then hands itself to `work`."""

    def __init__(self, work):
        self.work, self.compiling, self.catches = work, Compiling(), Counter()

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            raise SystemExit("Some tests cannot be collected. Run pytest to see why.")
        session.config.option.tbstyle = "no"
        event.register("numba:compiler_lock", self.compiling)
        self.items = {item.nodeid: item for item in session.items}
        traces = self._traces()
        self.failing = [test for test, trace in traces.items() if not trace.passed]
        self.traces = {test: trace for test, trace in traces.items() if trace.passed}
        places = {
            line: k for k, line in enumerate(set().union(*(t.lines for t in traces.values())))
        }
        self.masks = {test: sum(1 << places[x] for x in t.lines) for test, t in traces.items()}
        self._warm_up()
        self.work(self)
        return True

    def pytest_runtest_logreport(self, report):
        self.passed &= not report.failed

    def _passes(self, test):
        item, self.passed = self.items[test], True
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        return self.passed

    def _forget(self, test):
        """Drop the results that a test file keeps, which a fork would take for the change's."""
        for value in vars(self.items[test].module).values():
            if hasattr(value, "cache_clear"):
                value.cache_clear()

    def _traces(self):
        """Trace each test, unless its file and the library are as they were when last traced."""
        library = b"".join(path.read_bytes() for path in patching.modules())
        traces = {}
        for path in dict.fromkeys(item.path for item in self.items.values()):
            tests = [test for test, item in self.items.items() if item.path == path]
            traces |= stored(path, library + repr(tests).encode(), partial(self._trace_all, tests))
        return traces

    def _trace_all(self, tests):
        print(f"Tracing {self.items[tests[0]].path.relative_to(ROOT)}", flush=True)
        return {test: self._trace(test) for test in tests}

    def _trace(self, test):
        tracer = coverage.Coverage(None, include=[f"{folder}/*" for folder in FOLDERS])
        tracer.set_option("run:disable_warnings", ["no-data-collected"])
        with tracer.collect():
            began = self.compiling.clock()
            passed = self._passes(test)
            seconds = self.compiling.clock() - began
        self._forget(test)
        data = tracer.get_data()
        lines = (
            (path, line) for path in patching.modules() for line in data.lines(str(path)) or ()
        )
        return Trace(passed, seconds, frozenset(lines))

    def _warm_up(self):
        """Run a few varied tests here, so that no fork has to load the kernels or import much."""
        spent = 0.0
        for test in self._ordered(list(self.traces)):
            if (spent := spent + self.traces[test].seconds) > 5:
                break
            self._passes(test)
            self._forget(test)
        numba.njit(lambda n: np.zeros(n).sum())(1)  # the compiler's first run is its slowest
        gc.freeze()

    def _ordered(self, tests, path=None, calls=frozenset()):
        """Put first the tests that run most new lines in a second, or caught a change nearby.

        Each of the `calls` that a test makes has a kernel compiled again.
        """
        worth = {}
        for test in tests:
            named = path is not None and path.stem in test
            likely = (1 + 4 * self.catches[path, test]) * (10 if named else 1)
            trace = self.traces[test]
            worth[test] = likely / (trace.seconds + 0.03) / (1 + len(calls & trace.lines)) ** 2
        seen, runs = 0, Counter()

        def promise(test):
            new = (self.masks[test] & ~seen).bit_count()
            return worth[test] * math.sqrt(1 + new) / (1 + runs[test.split("[")[0]])

        while worth:
            test = max(worth, key=promise)
            del worth[test]
            seen |= self.masks[test]
            runs[test.split("[")[0]] += 1
            yield test

    def attempt(self, change, seconds):
        """Say which test catches a change, if any does, and how many of those that reach it ran."""
        lines = patching.lines_reaching(change)
        kernel = patching.is_kernel(change.path)
        tests = [  # a test that is named after a kernel's file may call the kernel itself
            test
            for test, trace in self.traces.items()
            if (kernel and change.path.stem in test) or not lines.isdisjoint(trace.lines)
        ]
        quick = kernel and seconds < math.inf
        found = self._fork(change, tests, seconds, quick)
        if quick and found["by"] and self._fork(change, [found["by"]], math.inf, quick, True)["by"]:
            found = self._fork(change, tests, seconds, False)  # running as Python was the cause
        self.catches[change.path, found["by"]] += 1
        return found

    def _fork(self, change, tests, seconds, quick, control=False):
        context = multiprocessing.get_context("fork")
        begun = context.RawArray("i", len(tests))
        with tempfile.TemporaryDirectory() as scratch:

            def work():
                room = psutil.Process().memory_info().vms + _SPARE_BYTES
                resource.setrlimit(resource.RLIMIT_AS, (room, room))
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                patching.apply(change, scratch, quick, control)
                os._exit(0 if self._all_pass(change, tests, seconds, quick, begun) else _FAILED)

            fork = context.Process(target=work, daemon=True)
            fork.start()
            fork.join()
        run = sorted((place, test) for place, test in zip(begun, tests, strict=True) if place)
        found = {"by": None, "how": None, "run": len(run), "reach": len(tests)}
        if fork.exitcode == 1:
            raise RuntimeError(f"This change could not be made: {change.name}")
        if fork.exitcode:
            how = {_FAILED: "failure", -signal.SIGPROF: "time limit"}.get(fork.exitcode, "crash")
            found |= {"by": run[-1][1], "how": how}
        return found

    def _all_pass(self, change, tests, seconds, quick, begun):
        """Run tests until one fails, and number them in `begun`, which outlasts a crash."""
        calls = patching.lines_reaching(change) if patching.is_kernel(change.path) else set()
        # The releases' results come last, so what only they catch is known.
        for recorded, allowed in ((False, seconds), (True, seconds / 2)):
            end = self.compiling.clock() + allowed
            own = [test for test in tests if test.startswith(RECORDED) == recorded]
            for test in self._ordered(own, change.path, calls):
                usual, place = self.traces[test].seconds, tests.index(test)
                if self.compiling.clock() > end:
                    break
                if self.compiling.clock() + usual / 2 > end:
                    continue
                begun[place] = max(begun) + 1
                # A kernel that runs as Python may just be slow, so there the test is dropped.
                limit = usual + min(seconds, 60) / 3 if quick else 3 + 5 * usual
                signal.signal(signal.SIGPROF, self._give_up if quick else signal.SIG_DFL)
                self.gave_up = False
                signal.setitimer(signal.ITIMER_PROF, limit)
                try:
                    passed = self._passes(test)
                except TimeoutError:  # it came between the test's phases
                    passed = False
                signal.setitimer(signal.ITIMER_PROF, 0)
                if self.gave_up:
                    begun[place] = 0
                elif not passed:
                    return False
        return True

    def _give_up(self, *_):
        self.gave_up = True
        raise TimeoutError
