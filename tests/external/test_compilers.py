"""The C of every test program is clean under gcc and clang, and its header under C++."""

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
        source = case.get("source") or (EXAMPLES / case["example"]).read_text()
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
