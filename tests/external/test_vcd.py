"""pyvcd and GTKWave's own converter read the dumps back."""

import math
from pathlib import Path

from conftest import EXAMPLES, call, run
from vcd.reader import TokenKind, tokenize


def read(path):
    """The seconds in a tick, and every variable's value at each time stamp."""
    scopes, names, stamps = [], {}, {}
    with open(path, "rb") as file:
        for token in tokenize(file):
            match token.kind:
                case TokenKind.TIMESCALE:
                    power = ["s", "ms", "us", "ns", "ps", "fs"].index(token.data.unit.value)
                    tick = (
                        int(getattr(token.data.magnitude, "value", token.data.magnitude))
                        * 1e-3**power
                    )
                case TokenKind.SCOPE:
                    scopes.append(token.data.ident)
                case TokenKind.VAR:
                    names[token.data.id_code] = ".".join([*scopes[1:], token.data.ref_str])
                case TokenKind.CHANGE_TIME:
                    assert not stamps or token.data > max(stamps)
                    now = stamps[token.data] = dict(stamps[max(stamps)]) if stamps else {}
                case kind if kind.name.startswith("CHANGE_"):
                    now[names[token.data.id_code]] = token.data.value
    return tick, stamps


def test_every_type_and_its_absence():
    Path(
        "p.sig"
    ).write_text("""process P = ( ? event e; boolean b; integer n; long big; [2]real x; enum (on, off) m; ! )
        (| x ^= n |);""")
    Path("in.csv").write_text(
        "e,b,n,big,x[0],x[1],m\nt,f,-2,9007199254740993,0.1,1e300,off\n_,t,_,_,_,_,_\n"
    )
    call_arguments = [
        "p.sig",
        "--input",
        "in.csv",
        "--show",
        "e,b,n,big,x,m",
        "--output",
        "-",
        "--output",
        "p.vcd",
    ]
    run(*call_arguments)
    _, stamps = read("p.vcd")
    names = ["instant", "e", "b", "n", "big", "m", "present.x[1]"]
    assert [stamps[1][name] for name in names] == [1, "1", "0", 2**32 - 2, 2**53 + 1, "off", "1"]
    assert [stamps[2][name] for name in names] == [2, "z", "1", "z", "z", "_", "0"]
    assert (stamps[1]["x[0]"], stamps[1]["x[1]"]) == (0.1, 1e300)
    assert math.isnan(stamps[2]["x[0]"])
    assert stamps[3]["b"] == "z"


def test_the_steps_of_a_cascade_keep_their_order():
    trace = run(
        EXAMPLES / "cascades.sig",
        "--process",
        "BallsOnWall",
        "--until",
        2,
        "--output",
        "-",
        "--output",
        "p.vcd",
    )
    call("vcd2fst", "p.vcd", "p.fst")
    Path("again.vcd").write_text(call("fst2vcd", "p.fst"))
    for path in ["p.vcd", "again.vcd"]:
        tick, stamps = read(path)
        events = [
            (at * tick, now["eps"], name)
            for at, now in stamps.items()
            for name in ["hit", "wall"]
            if now[name] == "1"
        ]
        assert [event[2] for event in events] == ["hit", "wall", "hit"]
        assert [event[1] for event in events] == [
            row["eps"] for row in trace if row["hit"] or row["wall"]
        ]
        assert all(abs(event[0] - 1) < 1e-10 for event in events)
        assert math.isclose(stamps[max(stamps)]["x1"], -1)
