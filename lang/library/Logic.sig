module Logic =
  % True from a set to the next clear. A clear wins over a set. %
  process SetReset = ( ? event set, clear; ! boolean q; )
    (| q := (false when clear) default (true when set) |);

  % A latch on the clock of its inputs. A clear wins over a set. %
  process Latch = ( ? boolean set, clear; ! boolean q; )
    (| q := not clear and (set or (q $ init false)) |);

  % True at the first flip, false at the second, and so on. %
  process Toggle = ( ? event flip; ! boolean q; )
    (| q := not (q $ init false) | q ^= flip |);

  % The value that d had at the latest rising edge of clock. %
  process DFlipFlop = ( ? boolean d, clock; ! boolean q; )
    (| q := if clock and not (clock $ init false) then d else (q $ init false) |);

  % Follows b once b has kept a new value for N instants in a row. %
  process Debounce = { integer N; } ( ? boolean b; ! boolean stable; )
    (| was := stable $ init false
     | run := if b = was then 0 else (kept $ init 0) + 1
     | stable := if run >= N then b else was
     | kept := if run >= N then 0 else run
     |) where boolean was; integer run, kept; end;
end;
