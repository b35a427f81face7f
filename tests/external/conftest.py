"""Tests that need more than Rust and a C compiler. `.ci/run` installs what they use."""

import csv
import io
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
EPSIG = os.environ.setdefault("EPSIG", str(ROOT / "target/debug/epsig"))
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*words):
    done = subprocess.run(
        [str(word) for word in words],
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def cell(text):
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False, "": None}.get(text, text)


def rows(text):
    found = [
        {name: cell(value) for name, value in row.items()}
        for row in csv.DictReader(io.StringIO(text))
    ]
    assert found
    return found


def run(*arguments):
    return rows(call(EPSIG, "run", *arguments))


def pick(trace, *names):
    """The rows in which the last of these columns is present."""
    return [tuple(row[name] for name in names) for row in trace if row[names[-1]] is not None]
