import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path

import pytest

from tests.helpers import ROOT

FLOORS = {
    "robustcheck": "robustcheck",
    "solvers": "robustcheck/solvers",
    "verification": "robustcheck/verification",
}


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    litter = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "*.egg-info", "docs")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=litter)


def assert_installs_and_audits(tmp_path, *requirement):
    target = Path(tempfile.mkdtemp(dir=tmp_path))
    options = "--no-deps", "--no-build-isolation", "--target", target
    run(sys.executable, "-m", "pip", "install", *options, *requirement)
    # -S leaves out the editable install, while the dependencies stay on the path.
    path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    command = (
        sys.executable,
        "-S",
        target / "bin" / "robustcheck",
        "verify",
        "optimum",
        "--examples",
        3,
    )
    assert "as recorded" in run(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path})


@pytest.mark.long
def test_the_wheel_holds_every_file_once_and_it_and_the_sdist_run_elsewhere(source, tmp_path):
    expected = [
        f"{installed}/{os.path.relpath(folder, source / floor)}/{name}".replace("/./", "/")
        for floor, installed in FLOORS.items()
        for folder, _, names in os.walk(source / floor)
        for name in names
    ]
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    packed = [name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name]
    assert sorted(packed) == sorted(expected)
    for archive in (wheel, *tmp_path.glob("*.tar.gz")):
        assert_installs_and_audits(tmp_path, archive)


def test_a_checkout_has_no_links_and_runs_from_its_root_with_nothing_installed(source):
    assert [
        path for floor in FLOORS for path in (ROOT / floor).rglob("*") if path.is_symlink()
    ] == []
    command = "-S", "-m", "robustcheck.verification.cli", "verify", "optimum", "--examples", 3
    only_dependencies = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
    assert "as recorded" in run(sys.executable, *command, cwd=source, env=only_dependencies)


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_git_url_installs_and_runs_elsewhere(source, tmp_path):
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "test"]):
        run("git", *step, cwd=source)
    assert_installs_and_audits(tmp_path, f"git+{source.as_uri()}")


def test_importing_the_package_does_not_import_cvxpy():
    script = "import sys, robustcheck, robustcheck.printed; print('cvxpy' in sys.modules)"
    assert run(sys.executable, "-c", script) == "False\n"


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("solvers/ball/secular.py", "import robustcheck.closed_forms.worst"),
        ("solvers/aircomp/socp.py", "import robustcheck.closed_forms.worst"),
        ("robustcheck/closed_forms/optimum.py", "import cvxpy"),
        ("solvers/proof/psd.py", "import robustcheck.solvers.linalg"),
        ("solvers/aircomp/proof/shared.py", "import robustcheck.solvers.aircomp.envelope"),
        ("solvers/aircomp/proof/shared.py", "import robustcheck.solvers.enclosure"),
        ("solvers/conic/in_cvxpy.py", "import robustcheck.model"),
        ("verification/hints/repairs.py", "from robustcheck import Design"),
        ("verification/hints/repairs.py", "from robustcheck.model.design import Design"),
        ("verification/engine/trial.py", "import robustcheck.verification.problems.optimum"),
    ],
)
def test_the_import_rules_can_fail(source, file, line):
    (source / file).write_text((source / file).read_text() + f"\n{line}\n")
    shutil.copytree(ROOT / ".ci", source / ".ci")
    command = sys.executable, source / ".ci" / "as_installed.py", "lint-imports"
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 1
    assert "BROKEN" in done.stdout
