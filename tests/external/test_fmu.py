"""FMPy validates the FMUs, and simulates them to the results of `run`."""

import json
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import fmpy
import numpy as np
import pytest
from conftest import EPSIG, EXAMPLES, STRICT, call, run
from fmpy.fmi1 import FMICallException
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


def instance(body, **more):
    """The description of a process, an instance of it, and the value references by name."""
    Path("p.sig").write_text(f"type Gear = enum (low, high); process P = {body};")
    folder = fmpy.extract(build("p.sig"), Path("unpacked").absolute())
    model = fmpy.read_model_description(folder)
    fmu = fmpy.instantiate_fmu(folder, model, "ModelExchange", **more)
    fmu.enterInitializationMode()
    return model, fmu, {each.name: each.valueReference for each in model.modelVariables}


def settle(fmu):
    while fmu.updateDiscreteStates()[0]:
        pass
    fmu.enterContinuousTimeMode()


def test_the_ball_bounces_under_eulers_rule():
    result = fmpy.simulate_fmu(
        build(EXAMPLES / "ball.sig"), stop_time=3.0, solver="Euler", output_interval=1e-3
    )
    rises = np.diff(np.sign(result["speed"])) > 1
    # Dropped from 1, it lands at t = sqrt(2 / g), and each flight is 0.8 of the one before.
    landings = np.sqrt(2 / 9.81) * (1 + 8 * (1 - 0.8 ** np.arange(6)))
    assert result["time"][1:][rises][:6] == pytest.approx(landings, abs=0.08)
    assert result["height"].min() > -0.01


def test_the_description_has_resets_ranges_and_dependencies():
    model, fmu, reference = instance("""( ? real u, w; integer[1..5] gain; ! real y, z; )
        (| der x := u init 0.0 reset 0.0 when up(last(x) - w) | der v := x * time init 1.0
         | y := real(gain) * v | z := if u > 0.0 then x else v |) where real x, v; end""")
    # FMPy does not read this attribute.
    reset = ElementTree.parse("unpacked/modelDescription.xml").iterfind(".//*[@reinit='true']")
    assert [each.get("name") for each in reset] == ["state(x)"]
    (gain,) = (each for each in model.modelVariables if each.name == "gain")
    assert (gain.start, gain.min, gain.max) == ("1", "1", "5")
    found = {
        each.variable.name: {known.name for known in each.dependencies}
        for each in [*model.outputs, *model.derivatives, *model.eventIndicators]
    }
    assert found == {
        "y": {"gain", "state(v)"},
        "z": {"u", "state(x)", "state(v)"},
        "der(x)": {"u"},
        "der(v)": {"time", "state(x)"},
        "guard(up(last(x) - w))": {"state(x)", "w"},
    }
    fmu.exitInitializationMode()
    settle(fmu)
    assert fmu.getFloat64([reference["y"]]) == [1.0]
    fmu.setFloat64([reference["state(v)"]], [7.0])
    assert fmu.getFloat64([reference["y"]]) == [7.0]


def test_a_discrete_output_waits_for_an_event():
    _, fmu, reference = instance("""( ! integer whole; )
        (| der x := 1.0 init 0.5 | whole := integer(x) |) where real x; end""")
    fmu.exitInitializationMode()
    settle(fmu)
    assert fmu.completedIntegratorStep() == (False, False)
    fmu.setTime(1.0)
    fmu.setFloat64([reference["state(x)"]], [1.5])
    assert fmu.getInt32([reference["whole"]]) == [0]
    assert fmu.completedIntegratorStep() == (True, False)
    fmu.enterEventMode()
    settle(fmu)
    assert fmu.getInt32([reference["whole"]]) == [1]


def test_a_first_instant_that_fails_is_an_error_of_a_declared_category():
    logged = []
    model, fmu, reference = instance(
        "( ? real u; ! real x; ) (| der x := u init 0.0 | assert(u > 0.0) |)",
        logger=lambda *said: logged.append(said[-2].decode()),
    )
    for fails in [lambda: fmu.getFloat64([reference["x"]]), fmu.exitInitializationMode]:
        with pytest.raises(FMICallException):
            fails()
    assert set(logged) == {category.name for category in model.logCategories}
    fmu.setFloat64([reference["u"]], [1.0])
    fmu.exitInitializationMode()


def test_short_enumerations(monkeypatch):
    monkeypatch.setenv("CC", "cc -fshort-enums")
    _, fmu, reference = instance("""( ? Gear a, b; ! Gear c, d; real x; )
        (| der x := (if a = b then 1.0 else 0.0) init 0.0 | c := a | d := b |)""")
    fmu.setInt64([reference["b"], reference["a"]], [1, 0])
    fmu.exitInitializationMode()
    settle(fmu)
    assert fmu.getInt64([reference["c"], reference["d"]]) == [0, 1]


def test_the_sources_of_two_models_link_together():
    for example in ["ball", "thermostat"]:
        call(EPSIG, "build", EXAMPLES / f"{example}.sig", "--out", ".", "--fmu")
        zipfile.ZipFile(f"{example.title()}.fmu").extractall()
    headers = Path(fmpy.__file__).parent / "c-code"
    command = ["gcc", "-shared", "-fPIC", "-I", headers, "-o", "all.so"]
    call(*command, *Path("sources").glob("*.c"))
    assert {"Ball_fmi3Reset", "Thermostat_fmi3Reset"} <= set(call("nm", "-D", "all.so").split())
    call(*command, "-DFMI3_OVERRIDE_FUNCTION_PREFIX", *Path("sources").glob("Ball*.c"))
    assert "fmi3Reset" in call("nm", "-D", "all.so").split()
