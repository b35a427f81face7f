"""FMPy validates the FMUs, and simulates them to the results of `run`."""

import json
import subprocess
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from conftest import EPSIG, EXAMPLES, STRICT, call, run
from fmpy.validation import validate_fmu


def build(source):
    call(EPSIG, "build", source, "--out", ".", "--fmu")
    (fmu,) = Path().glob("*.fmu")
    assert validate_fmu(str(fmu)) == []
    return str(fmu)


def simulate(fmu, until, **more):
    return fmpy.simulate_fmu(
        fmu, stop_time=until, output_interval=until / 40, relative_tolerance=1e-10, **more
    )


@pytest.mark.parametrize(
    ("example", "until", "names"),
    [
        ("ball", 3.0, ["height", "speed"]),
        ("thermostat", 40.0, ["temperature", "heating"]),
        ("motor", 1.5, ["speed", "current"]),
        ("cradle", 4.0, ["angle[0]", "angle[2]"]),
        ("hysteresis", 12.0, ["field", "flux"]),
    ],
)
def test_same_results(example, until, names):
    source = EXAMPLES / f"{example}.sig"
    result = simulate(build(source), until)
    for row in run(
        source, "--until", until, "--sample", until / 40, "--no-events", "--rtol", 1e-10
    ):
        nearest = result[np.argmin(abs(result["time"] - row["time"]))]
        assert nearest["time"] == pytest.approx(row["time"])
        assert [float(nearest[name]) for name in names] == pytest.approx(
            [float(row[name]) for name in names], rel=1e-5, abs=1e-5
        )


def test_inputs_of_each_kind():
    Path(
        "p.sig"
    ).write_text("""process P = ( ? real rate; boolean on; integer kick; ! real x; integer kicks; )
        (| der x := (if on then rate else 0.0) init 0.0 | kicks := kick + (kicks $ init 0) |);""")
    columns = [("time", float), ("rate", float), ("on", bool), ("kick", np.int32)]
    given = np.array(
        [(0, 2, True, 1), (1, 2, True, 1), (1, 2, False, 10), (2, 2, False, 10)], dtype=columns
    )
    last = simulate(build("p.sig"), 2.0, input=given)[-1]
    assert (last["x"], last["kicks"]) == (pytest.approx(2.0), 11)


def test_the_sources_agree_with_the_standard_headers():
    zipfile.ZipFile(build(EXAMPLES / "motor.sig")).extractall()
    headers = Path(fmpy.__file__).parent / "c-code"
    for compiler in ["gcc", "clang"]:
        for flags in [[], ["-DHAVE_FMI3_FUNCTIONS_H", "-isystem", headers]]:
            call(
                compiler, "-std=c99", *STRICT, *flags, "-fsyntax-only", *Path("sources").glob("*.c")
            )


def test_without_a_compiler_it_has_its_sources(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    names = zipfile.ZipFile(build(EXAMPLES / "ball.sig")).namelist()
    assert "sources/Ball.c" in names
    assert not any(name.startswith("binaries") for name in names)


@pytest.mark.parametrize(
    ("source", "what", "column"),
    [
        ("( ? integer x; ! integer y; ) (| y := x |)", "a discrete process", 9),
        (
            "( ? event e; ! real y; ) (| der y := 1.0 init 0.0 reset 0.0 when e |)",
            "the event input `e`",
            23,
        ),
        ('( ! string s; ) (| s := "a" when period(1.0) |)', "the string output `s`", 24),
        ("( ! real y; ) (| y := sweep(hold(1.0 when period(1.0), 0.0)) |)", "`sweep`", 35),
    ],
)
def test_refusals(source, what, column):
    Path("p.sig").write_text(f"process P = {source};")
    command = [EPSIG, "build", "p.sig", "--out", "out", "--fmu", "--message-format", "json"]
    done = subprocess.run(command, capture_output=True, check=False)
    said = json.loads(done.stderr)
    assert (done.returncode, said["code"], said["line"], said["column"]) == (1, "E0102", 1, column)
    assert what in said["message"]
    assert not Path("out").exists()
