"""The cases that need no real run on an AVR, whose `int` has 16 bits, as they do under `run`."""

import re
import subprocess
import tomllib
from pathlib import Path

import pytest
from conftest import EPSIG, ROOT, STRICT, call

CHIP = "atmega1284p"
BOARD = """
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <string.h>

static void put(char letter)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (uint8_t)letter;
}

static void digits(uint64_t n)
{
    if (n > 9) digits(n / 10);
    put((char)('0' + n % 10));
}

static void cell(bool is_present, int64_t n)
{
    if (is_present && n < 0) put('-');
    if (is_present) digits(n < 0 ? 0 - (uint64_t)n : (uint64_t)n);
    else put('_');
    put(';');
    put('\\n');
}
"""
TRUTHS = {"t": "1", "true": "1", "f": "0", "false": "0"}


def ports(header, side):
    """Each port's name, and whether it has a value. `None` unless all are booleans or integers."""
    body = re.search(rf"typedef struct \{{([^}}]*)\}} \w+_{side};", header)[1]
    members = re.findall(r"^    (\w.*) (\S+);", body, re.MULTILINE)
    if any(not re.fullmatch(r"bool|int\d+_t", ty) or "[" in name for ty, name in members):
        return None
    names = [name for _, name in members]
    present = [name.removesuffix("_present") for name in names if name.endswith("_present")]
    return {name: name in names for name in present}


def firmware(prefix, inputs, outputs, rows):
    show = "".join(
        f"cell(out.{name}_present, {f'out.{name}' if has_value else 1});"
        for name, has_value in outputs.items()
    )
    steps = ""
    for row in rows:
        steps += "memset(&in, 0, sizeof in);"
        for name in (name for name in inputs if row[name] != "_"):
            steps += f"in.{name}_present = true;"
            if inputs[name]:
                bits = int(TRUTHS.get(row[name], row[name])) % 2**64
                steps += f"in.{name} = (__typeof__(in.{name}))UINT64_C({bits});"
        steps += "step();\n"
    return f"""#include "{prefix}.h"
        {BOARD}
        static {prefix}_state state; static {prefix}_inputs in; static {prefix}_outputs out;
        static void step(void) {{ if ({prefix}_step(&state, &in, &out) == {prefix}_OK) {{ {show} }} }}
        int main(void) {{
            UCSR0B = _BV(TXEN0); {prefix}_reset(&state);
            {steps}
            cli(); sleep_mode();
        }}"""


def run_on_avr(case):
    """Says whether the case is one that this board can run."""
    lines = (line.split(":") for line in case["given"].strip().splitlines())
    columns = {name.strip(): cells.split() for name, cells in lines}
    rows = [dict(zip(columns, row)) for row in zip(*columns.values())]
    table = [columns, *(row.values() for row in rows)]
    Path("in.csv").write_text("".join(",".join(line) + "\n" for line in table))
    Path("main.sig").write_text(case["source"])
    program = ["main.sig", *case.get("set", "").split()]
    call(EPSIG, "build", *program, "--out", ".")
    (header,) = Path().glob("*.h")
    inputs, outputs = (ports(header.read_text(), side) for side in ["inputs", "outputs"])
    names, *wanted = call(EPSIG, "run", *program, "--input", "in.csv").splitlines()
    code = header.with_suffix(".c")
    is_plain = set(inputs or []) == set(columns) and list(outputs or []) == names.split(",")[1:]
    if not (is_plain and outputs) or "<float.h>" in code.read_text():
        return False
    Path("board.c").write_text(firmware(header.stem, inputs, outputs, rows))
    call("avr-gcc", f"-mmcu={CHIP}", "-std=c99", "-Os", *STRICT, "-c", code, "-o", "step.o")
    call("avr-gcc", f"-mmcu={CHIP}", "-Os", "board.c", "step.o", "-o", "board.elf")
    simulator = ["simavr", "--mcu", CHIP, "--freq", "16000000", "board.elf"]
    done = subprocess.run(simulator, capture_output=True, text=True, timeout=60, check=True)
    cells = [TRUTHS.get(cell, cell or "_") for line in wanted for cell in line.split(",")[1:]]
    assert re.findall(r"(-?\d+|_);", done.stdout + done.stderr) == cells
    return True


@pytest.mark.parametrize(
    ("file", "least"), [("kernel", 3), ("derived", 3), ("types", 3), ("generated_c", 1)]
)
def test_cases(file, least, monkeypatch, tmp_path):
    count = 0
    for title, case in tomllib.loads((ROOT / f"tests/cases/{file}.toml").read_text()).items():
        if {"source", "given"} <= set(case) and not {"says", "args", "files"} & set(case):
            (tmp_path / title).mkdir()
            monkeypatch.chdir(tmp_path / title)
            count += run_on_avr(case)
    assert count >= least
