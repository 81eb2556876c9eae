"""Running tests against one mutant, in a forked process. No file is ever changed."""

import functools
import gc
import mmap
import os
import resource
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType

import pytest
from hypothesis import is_hypothesis_test
from operators import Mutant

# A mutant that needs this many times the processor time of all the tests is in an endless loop.
PATIENCE = 3
MAX_BYTES = 4 * 2**30
OWN_PACKAGES = "robustcheck", "tests", "benchmarks"
SURVIVED, KILLED = 0, 1


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _place(code: CodeType) -> tuple[str, str, int]:
    return code.co_filename, code.co_qualname, code.co_firstlineno


class Trials:
    """Runs each test once to see which lines it covers, and then forks for each mutant."""

    def __init__(self, items: list[pytest.Item], paths: list[Path], options: list[str]) -> None:
        # Hypothesis's tests would take most of the time. Leaving them out can only spare mutants.
        self.items = {item.nodeid: item for item in items if not is_hypothesis_test(item.obj)}
        self.options, self.files = options, set(map(str, paths))
        self.seconds: dict[str, float] = {}
        self.covering: dict[tuple[str, int], set[str]] = defaultdict(set)
        self.running = mmap.mmap(-1, 4096)  # where a child leaves the name of its current test
        self._measure()
        self.functions: list[FunctionType] = []
        for each in gc.get_objects():
            if type(each) is FunctionType and each.__code__.co_filename in self.files:
                self.functions.append(each)
            elif type(each) is type(functools.cache(len)) and _is_own(each.__module__):
                each.cache_clear()
        gc.freeze()  # so that a child's collections do not copy the parent's pages

    def _measure(self) -> None:
        lines = set()

        def trace(frame, event, argument):
            if frame.f_code.co_filename not in self.files:
                return None
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace

        for item, following in _with_following(list(self.items.values())):
            start = time.process_time()
            sys.settrace(trace)
            item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
            sys.settrace(None)
            self.seconds[item.nodeid] = time.process_time() - start
            for line in lines:
                self.covering[line].add(item.nodeid)
            lines.clear()

    def tests_for(self, mutant: Mutant) -> list[str]:
        """Return the tests that can notice it, quickest first."""
        covering = (self.covering[str(mutant.path), line] for line in mutant.lines)
        tests = set().union(*covering) if mutant.function else self.items
        return sorted(tests, key=self.seconds.get)

    def killer(self, mutant: Mutant, tests: list[str]) -> str | None:
        """Return the first test that fails, crashes or never ends. None if all of them pass."""
        if not tests:
            return None
        self._note("the import")
        code = mutant.compiled()
        sys.stdout.flush()
        if not (child := os.fork()):
            try:
                self._confine()
                if mutant.function and self._swap_code(mutant.function, code):
                    _Runner(self._note).run([self.items[name] for name in tests])
                self._import_afresh(code, tests)
            finally:
                os._exit(KILLED)
        if os.waitpid(child, 0)[1] == SURVIVED:
            return None
        return self.running[: self.running.find(b"\0", 0)].decode()

    def _note(self, test: str) -> None:
        self.running.seek(0)
        self.running.write(test.encode()[:4000] + b"\0")

    def _confine(self) -> None:
        signal.setitimer(signal.ITIMER_PROF, PATIENCE * sum(self.seconds.values()))
        if (ceiling := resource.getrlimit(resource.RLIMIT_AS)[1]) < 0 or ceiling > MAX_BYTES:
            resource.setrlimit(resource.RLIMIT_AS, (MAX_BYTES, ceiling))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)

    def _swap_code(self, name: str, module: CodeType) -> bool:
        """Give a function and its closures their mutated code. Return whether that was possible."""
        codes = {
            _place(code): code
            for code in _codes(module)
            if f"{code.co_qualname}.".startswith(f"{name}.")
        }
        for function in self.functions:
            if code := codes.get(_place(function.__code__)):
                if code.co_freevars != function.__code__.co_freevars:
                    return False
                function.__code__ = code
        return True

    def _import_afresh(self, module: CodeType, tests: list[str]) -> None:
        """A constant or a default takes effect on import, so the project is imported again."""
        for name in list(filter(_is_own, sys.modules)):
            del sys.modules[name]
        get_code = SourceFileLoader.get_code
        SourceFileLoader.get_code = lambda loader, name: (
            module if loader.path == module.co_filename else get_code(loader, name)
        )
        pytest.main(self.options, plugins=[_Runner(self._note, tests)])


class _Runner:
    """A pytest plugin that ends the process at the first failure, or after the last test."""

    def __init__(self, note, tests: list[str] | None = None) -> None:
        self.note, self.tests = note, tests

    def pytest_runtestloop(self, session: pytest.Session) -> None:
        items = {item.nodeid: item for item in session.items}
        self.run([items[name] for name in self.tests])

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo) -> None:
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(KILLED)

    def run(self, items: list[pytest.Item]) -> None:
        if not (plugins := items[0].config.pluginmanager).is_registered(self):
            plugins.register(self)
        for item, following in _with_following(items):
            self.note(item.nodeid)
            item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
        os._exit(SURVIVED)


def _with_following(items: list[pytest.Item]):
    return zip(items, [*items[1:], None], strict=True)


def _is_own(module: str | None) -> bool:
    return str(module).split(".")[0] in OWN_PACKAGES
