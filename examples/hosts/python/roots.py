"""Takes square roots with the C of square_root.sig, through ctypes: roots.py 2 9 1e6."""

import ctypes
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2] / "square_root.sig"

# The state is opaque to a host, which only needs to know its size.
SIZE_OF_STATE = """#include "SquareRoot.h"
const int size_of_state = sizeof(SquareRoot_state);
"""


class Inputs(ctypes.Structure):
    _fields_ = (("a_present", ctypes.c_bool), ("a", ctypes.c_double))


class Outputs(ctypes.Structure):
    _fields_ = (
        ("root_present", ctypes.c_bool),
        ("root", ctypes.c_double),
        ("steps_present", ctypes.c_bool),
        ("steps", ctypes.c_int32),
        ("a_consumed", ctypes.c_bool),
    )


def build(folder: Path) -> ctypes.CDLL:
    epsig = os.environ.get("EPSIG", "epsig")
    subprocess.run([epsig, "build", SOURCE, "--out", folder], check=True)
    (folder / "size.c").write_text(SIZE_OF_STATE)
    flags = ["-std=c99", "-O2", "-shared", "-fPIC", "-o", "roots.so"]
    subprocess.run(["cc", *flags, "SquareRoot.c", "size.c", "-lm"], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "roots.so"))


def roots(library: ctypes.CDLL, numbers: list[float]) -> Iterator[tuple[float, int]]:
    size = ctypes.c_int.in_dll(library, "size_of_state").value
    # An array of doubles is aligned for whatever the state holds.
    state = (ctypes.c_double * (size // 8 + 1))()
    library.SquareRoot_reset(state)
    for number in numbers:
        # The input is demanded: it is offered until the program takes it.
        offer, out = Inputs(True, number), Outputs()
        while not out.root_present:
            status = library.SquareRoot_step(state, ctypes.byref(offer), ctypes.byref(out))
            if status != 0:
                sys.exit(f"the step failed with status {status}")
            offer.a_present &= not out.a_consumed
        yield out.root, out.steps


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print("root,steps")
        for root, steps in roots(build(Path(folder)), [float(word) for word in sys.argv[1:]]):
            print(f"{root!r},{steps}")


if __name__ == "__main__":
    main()
