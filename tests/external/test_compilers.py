"""The C of every test program is clean under gcc and clang, and its header under C++."""

import platform
import subprocess
import tomllib
from pathlib import Path

import pytest
from conftest import EPSIG, EXAMPLES, ROOT, STRICT, call

# Generated C cannot have `sweep`.
FILES = sorted(path for path in (ROOT / "tests/cases").glob("*.toml") if path.stem != "sweeps")


@pytest.mark.parametrize("file", FILES, ids=lambda path: path.stem)
def test_no_warning(file):
    for title, case in tomllib.loads(file.read_text()).items():
        folder = Path(title)
        [source, *_] = case.get("sources", [case.get("source")])
        source = source or (EXAMPLES / case["example"]).read_text()
        for name, text in {"main.sig": source, **case.get("files", {})}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        build = [EPSIG, "build", "main.sig", "--out", "c", *case.get("set", "").split()]
        done = subprocess.run(build, cwd=folder, capture_output=True, text=True, check=False)
        is_refused = (
            any(said.startswith("E") for said in case.get("says", [])) or "sweep(" in source
        )
        assert done.returncode == 0 or (is_refused and done.returncode == 1), done.stderr
    for code in Path().glob("*/c/*.c"):
        call("gcc", "-std=c99", "-O2", *STRICT, "-c", code, "-o", "out.o")
    call("clang", "-std=c99", *STRICT, "-fsyntax-only", *Path().glob("*/c/*.c"))
    for header in Path().glob("*/c/*.h"):
        call("g++", "-std=c++17", *STRICT, "-fsyntax-only", "-x", "c++", header)


def test_programs_and_instances_link_together_from_cpp():
    for name in ["counter", "watchdog", "ball"]:
        call(EPSIG, "build", EXAMPLES / f"{name}.sig", "--out", ".")
    call("gcc", "-std=c99", "-O2", "-c", *Path().glob("*.c"))
    symbols = [line.split() for line in call("nm", *Path().glob("*.o")).splitlines() if " " in line]
    assert {kind for *_, kind, _ in symbols} <= set("TtRrU"), "nothing is writable"
    assert {name for *_, kind, name in symbols if kind == "U"} <= {"memcpy", "memset"}
    Path("main.cpp").write_text("""
        #include <cstdio>
        #include "Ball.h"
        #include "Counter.h"
        #include "Watchdog.h"
        int main() {
            Counter_state a, b; Watchdog_state dog; Ball_state ball; double x[Ball_STATES];
            Counter_reset(&a); Counter_reset(&b); Watchdog_reset(&dog); Ball_reset(&ball, x);
            const Counter_inputs tick{true, false}; Counter_outputs first, second;
            Counter_step(&a, &tick, &first); Counter_step(&b, &tick, &second); Counter_step(&a, &tick, &first);
            std::printf("%d %d %g", first.n, second.n, x[0] + x[1]);
        }""")
    call("g++", *STRICT, "main.cpp", *Path().glob("*.o"))
    assert call("./a.out") == "2 1 1"


@pytest.mark.parametrize(
    ("compiler", "warning"),
    [
        ("gcc", None),
        ("gcc -mfpmath=387", "excess precision"),
        ("gcc -mfpmath=387 -DEPSIG_ANY_PRECISION", None),
        ("avr-gcc -mmcu=atmega328p", "not IEEE binary64"),
    ],
)
def test_other_reals_get_a_warning_that_fails_no_build(compiler, warning):
    if "387" in compiler and platform.machine() != "x86_64":
        pytest.skip("only x86 has an x87")
    call(EPSIG, "build", EXAMPLES / "motor.sig", "--process", "Controller", "--out", ".")
    call(EPSIG, "build", EXAMPLES / "counter.sig", "--out", ".")
    for code, wanted in [("Controller.c", warning), ("Counter.c", None)]:
        command = [*compiler.split(), "-std=c99", "-Wall", "-pedantic", "-Werror", "-c", code]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        assert wanted in said if wanted else said == ""


def test_names_that_are_macros_on_other_systems():
    # MinGW's math.h has the first two, and every float.h has the third.
    Path("system").mkdir()
    Path("system/math.h").write_text(
        "#include_next <math.h>\n#ifndef SEEN\n#define SEEN\n#define OVERFLOW 3\n#define DOMAIN 1\n#endif\n"
    )
    Path("p.sig").write_text("""type Pair = struct (real DOMAIN; real b;);
        process P = ( ? Pair x; ! boolean OVERFLOW; real LDBL_MAX; )
          (| LDBL_MAX := x.DOMAIN + x.b | OVERFLOW := LDBL_MAX > 9.0 |);""")
    Path("host.c").write_text(
        '#include <math.h>\n#include "P.h"\nbool over(P_outputs out) { return out.OVERFLOW; }\n'
    )
    call(EPSIG, "build", "p.sig", "--main", "--out", ".")
    call("gcc", "-std=c99", *STRICT, "-isystem", "system", "P.c", "P_main.c", "host.c", "-lm")
    Path("in.csv").write_text("x.DOMAIN,x.b\n4,6\n")
    assert call("./a.out", "--input", "in.csv") == "instant,OVERFLOW,LDBL_MAX\n1,true,10.0\n"


def test_the_driver_with_short_enumerations():
    values = ", ".join(f"v{k}" for k in range(300))
    Path("p.sig").write_text(f"""type Few = enum (a, b); type Many = enum ({values});
        process P = ( ? Few f; Many m; ! Few g; Many n; ) (| g := f | n := m |);""")
    call(EPSIG, "build", "p.sig", "--main", "--out", ".")
    call("gcc", "-std=c99", *STRICT, "-fshort-enums", "P.c", "P_main.c", "-lm")
    Path("in.csv").write_text("f,m\nb,v299\n")
    assert call("./a.out", "--input", "in.csv") == "instant,g,n\n1,b,v299\n"
