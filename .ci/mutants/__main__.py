"""Mutation tests of the certificate checker: would the tests notice a fault in it?

A mutant is the checker with one small change. It is killed if a test fails. See DeMillo, Lipton and
Sayward, Hints on test data selection, Computer 11(4), 1978. The run fails if too few are killed, or
if `survivors.toml` does not explain one that survives. It needs `os.fork`.
"""

import argparse
import hashlib
import json
import os
import shutil
import sys
import tempfile
import time
import tomllib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCES = ROOT / "solvers" / "proof", ROOT / "solvers" / "aircomp" / "proof"
TESTS = [ROOT / "tests" / folder.relative_to(ROOT) for folder in SOURCES]
LEAST_RATE = 0.95
# Bytecode and the last run's results are kept outside the working tree.
CACHE = Path(tempfile.gettempdir(), f"mutants-{hashlib.sha256(bytes(ROOT)).hexdigest()[:12]}")

CACHE.mkdir(mode=0o700, exist_ok=True)
if CACHE.stat().st_uid != os.getuid():
    sys.exit(f"{CACHE} belongs to another user. Set TMPDIR to a folder of your own.")
sys.pycache_prefix = str(CACHE / "bytecode")
os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = str(CACHE / "hypothesis")
os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest  # noqa: E402
from operators import Mutant, mutants_of  # noqa: E402
from trials import Trials  # noqa: E402

OPTIONS = [
    *map(str, filter(Path.exists, TESTS)),
    *("-m", "not long", "-qq", "--capture=no", "--assert=plain", f"--basetemp={CACHE / 'tmp'}"),
    *("-p", "no:cacheprovider", "-p", "no:logging", "-p", "no:unraisableexception"),
]


class Run:
    """A pytest plugin that tries the mutants in place of the usual loop over tests.

    Attributes:
        killers: For each mutant of this or an earlier run, the test that killed it, or None.
    """

    def __init__(self, mutants: list[Mutant], killers: dict[str, str | None]) -> None:
        self.mutants, self.killers = mutants, killers

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        paths = sorted({mutant.path for mutant in self.mutants})
        trials = Trials(session.items, paths, OPTIONS)
        if session.testsfailed:
            return True
        self._require_no_false_kills(trials)
        # A test that killed one mutant of a function is likely to kill the next.
        recent: dict[str, list[str]] = defaultdict(list)
        for count, mutant in enumerate(self.mutants, 1):
            tests, favoured = trials.tests_for(mutant), recent[mutant.name.split(":")[0]]
            likely = [self.killers.get(mutant.name), *reversed(favoured)]
            tests = list(dict.fromkeys([*filter(set(tests).__contains__, likely), *tests]))
            self.killers[mutant.name] = killer = trials.killer(mutant, tests)
            favoured += [killer] if killer else []
            for folder in (CACHE / "tmp").iterdir():
                shutil.rmtree(folder, ignore_errors=True)
            if count % 100 == 0:
                print(f"\n{count} of {len(self.mutants)} mutants tried", end="")
                (CACHE / "killers.json").write_text(json.dumps(self.killers))
        (CACHE / "killers.json").write_text(json.dumps(self.killers))
        return True

    def _require_no_false_kills(self, trials: Trials) -> None:
        """The unchanged code must survive, whether it is swapped in or imported afresh."""
        first = self.mutants[0]
        for function in (first.function or "none", None):
            unchanged = replace(first, replacement=first.node, function=function)
            if test := trials.killer(unchanged, sorted(trials.items, key=trials.seconds.get)):
                pytest.exit(f"{test} fails with no mutation, so kills would mean nothing", 2)


def report(mutants: list[Mutant], survivors: list[Mutant], *, is_whole: bool) -> bool:
    """Print the outcome, and return whether it is good enough."""
    groups = tomllib.loads(Path(__file__).with_name("survivors.toml").read_text(encoding="utf-8"))
    explained = {name for group in groups["group"] if group["reason"] for name in group["mutants"]}
    unexplained = [mutant for mutant in survivors if mutant.name not in explained]
    for mutant in unexplained:
        print(f"survived  {mutant.path.relative_to(ROOT)}:{mutant.node.lineno}  {mutant.name}")
    # Which mutants a rounding error kills can depend on the BLAS, so these only earn a remark.
    tried = explained if is_whole else explained & {mutant.name for mutant in mutants}
    for name in sorted(tried - {mutant.name for mutant in survivors}):
        print(f"listed, but killed or gone  {name}")
    killed = len(mutants) - len(survivors)
    print(
        f"{len(mutants)} mutants, {killed} killed ({killed / len(mutants):.1%}), "
        f"{len(survivors)} survived, {len(unexplained)} of them unexplained"
    )
    return not unexplained and (killed >= LEAST_RATE * len(mutants) or not is_whole)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python .ci/mutants", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="mutate only these files")
    parser.add_argument(
        "--survivors", action="store_true", help="skip the mutants that an earlier run killed"
    )
    arguments, start = parser.parse_args(), time.monotonic()
    every = [path for folder in SOURCES for path in sorted(folder.glob("*.py"))]
    paths = [path.resolve() for path in arguments.files] or every
    if strangers := [path for path in paths if path not in every]:
        parser.error(f"{strangers[0]} is not a file of the checker. Give one in a proof/ folder.")
    stored = CACHE / "killers.json"
    killers = json.loads(stored.read_text()) if stored.exists() else {}
    mutants = [mutant for path in paths for mutant in mutants_of(path)]
    if arguments.survivors:
        mutants = [mutant for mutant in mutants if not killers.get(mutant.name)]
    if not mutants:
        parser.error("there is no mutant to try. Give other files, or leave out --survivors.")
    os.chdir(ROOT)
    if status := pytest.main(OPTIONS, plugins=[Run(mutants, killers)]):
        return status
    survivors = [mutant for mutant in mutants if not killers[mutant.name]]
    is_good = report(mutants, survivors, is_whole=paths == every and not arguments.survivors)
    print(f"in {time.monotonic() - start:.0f} s")
    return 0 if is_good else 1


if __name__ == "__main__":
    sys.exit(main())
