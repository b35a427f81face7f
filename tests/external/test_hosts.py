"""The hosts in examples/hosts give the traces that `run` gives."""

import math
import shutil
import sys
from pathlib import Path

import pytest
from conftest import EXAMPLES, STRICT, call, pick, rows, run


def make(host, *targets):
    shutil.copytree(
        EXAMPLES, "examples", dirs_exist_ok=True, ignore=shutil.ignore_patterns("build")
    )
    flags = f"CFLAGS=-std=c99 -O2 {' '.join(STRICT)}"
    return call("make", "--silent", "-C", f"examples/hosts/{host}", flags, *targets)


def test_c_with_an_external_function():
    trace = rows(make("c", "run", "build/thermistor.so"))
    host = Path("examples/hosts/c")
    wanted = run(
        host / "oven.sig", "--input", host / "readings.csv", "--link", host / "build/thermistor.so"
    )
    assert pick(trace, "temperature", "heating") == pick(wanted, "temperature", "heating")
    assert {row["heating"] for row in trace} == {True, False}


def test_python():
    trace = rows(call(sys.executable, EXAMPLES / "hosts/python/roots.py", 2, 9, 1e6))
    Path("a.csv").write_text("a\n2\n9\n1e6\n")
    wanted = run(EXAMPLES / "square_root.sig", "--flows", "a.csv")
    assert pick(trace, "root", "steps") == pick(wanted, "root", "steps")
    assert [row["root"] for row in trace] == pytest.approx([math.sqrt(2), 3, 1000])


def test_cortex_m():
    samples = EXAMPLES / "hosts/cortex_m/samples.csv"
    assert rows(make("cortex_m")) == run(
        EXAMPLES / "motor.sig", "--process", "Controller", "--input", samples
    )


def test_a_solver_of_the_host():
    # The room cools from 20 to 18 towards 10. Each later stretch takes 10 ln(12 / 8).
    switches = [10 * math.log(10 / 8) + k * 10 * math.log(12 / 8) for k in range(7)]
    trace = rows(make("solver"))
    assert [row["time"] for row in trace] == pytest.approx([0, *switches], abs=1e-4)
    assert [row["heating"] for row in trace] == [False, True] * 4


def test_scheduled_dates_need_no_solver():
    trace = rows(make("scheduled"))
    wanted = [
        row
        for row in run(EXAMPLES / "hosts/scheduled/beacon.sig", "--until", 2)
        if row["lamp"] is not None
    ]
    assert pick(trace, "lamp") == pick(wanted, "lamp")
    assert [row["time"] for row in trace] == pytest.approx(
        [row["time"] for row in wanted], rel=1e-15
    )
