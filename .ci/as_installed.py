"""Run a tool on a copy of the source that is laid out as it is installed.

mypy and import-linter find a package by its folder, and in a checkout `solvers` and `verification`
lie beside `robustcheck`, not inside it. Usage: python .ci/as_installed.py TOOL [ARGUMENT…]
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main(tool: str, *arguments: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        litter = shutil.ignore_patterns("__pycache__")
        package = shutil.copytree(ROOT / "robustcheck", Path(folder, "robustcheck"), ignore=litter)
        for floor in ("solvers", "verification"):
            shutil.copytree(ROOT / floor, package / floor, ignore=litter)
        shutil.copy(ROOT / "pyproject.toml", folder)
        done = subprocess.run(
            [shutil.which(tool, path=sysconfig.get_path("scripts")) or tool, *arguments],
            cwd=folder,
            env=os.environ | {"MYPY_CACHE_DIR": str(ROOT / ".mypy_cache"), "PYTHONUTF8": "1"},
            stdout=subprocess.PIPE,
        )
    sys.stdout.buffer.write(re.sub(rb"robustcheck[/\\](?=solvers|verification)", b"", done.stdout))
    return done.returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
