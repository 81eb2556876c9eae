"""Runs a page in order: its Python, its files and its commands, against the output it shows."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

BLOCK = re.compile(
    r"(?:<!-- (?:file|edit): (\S+) -->\n)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE
)


def assert_shows(expected, printed):
    """The lines must appear in order. An ellipsis stands for any text."""
    rest = " ".join(printed.split())
    for piece in re.split("[…\n]", expected):
        _, found, rest = (
            rest.partition(" ".join(piece.split())) if piece.strip() else ("", "-", rest)
        )
        assert found, f"{piece!r} is not in:\n{printed}"


def run_command(cli, line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "robustcheck":
        outcome = cli(*arguments)
        return outcome.status, outcome.out + outcome.err
    done = subprocess.run(
        [sys.executable, "-m", program, *arguments], capture_output=True, text=True
    )
    return done.returncode, done.stdout


def run_page(page, cli, capfd):
    if "```matlab" in page.read_text() and not shutil.which("octave-cli"):
        pytest.skip("GNU Octave is not installed")
    names = {"__name__": "page"}
    for file, language, text in BLOCK.findall(page.read_text()):
        if language == "diff":
            old, new = (line[1:] for line in text.splitlines())
            assert old in Path(file).read_text()
            Path(file).write_text(Path(file).read_text().replace(old, new))
        elif file:
            Path(file).write_text(text)
        elif language == "python":
            exec(text, names)
        elif language == "text":
            assert_shows(text, capfd.readouterr().out)
        elif language == "console":
            for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                line, _, expected = step.partition("\n")
                status, printed = run_command(cli, line)
                assert status == int(line.partition("# exit ")[2] or 0), printed
                assert_shows(expected, printed)
