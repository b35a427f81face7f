module Control =
  % x, kept between LOW and HIGH. %
  function Saturate = { LOW, HIGH; } ( ? x; ! y; )
    (| y := min(max(x, LOW), HIGH) |);

  % Follows x from zero, moving by at most STEP at each instant. %
  process RateLimit = { STEP; } ( ? x; ! y; )
    (| was := y $ init 0
     | y := min(max(x, was - STEP), was + STEP)
     |) where was; end;

  % True from the time that x goes above HIGH until it goes below LOW. %
  process Hysteresis = { LOW, HIGH; } ( ? x; ! boolean high; )
    (| high := x > HIGH or (not (x < LOW) and (high $ init false)) |);

  % A PID controller sampled every DT, whose output stays between LOW and HIGH.
    The integral stands still while it would push the output further past a bound.
    The derivative term is zero at the first instant. %
  process Pid = { real KP, KI, KD, DT; real LOW = -1.0e308, HIGH = 1.0e308; }
    ( ? real error; ! real u; )
    (| started := true $ init false
     | slope := if started then (error - (error $ init 0.0)) / DT else 0.0
     | was := sum $ init 0.0
     | wanted := KP * error + KI * (was + error * DT) + KD * slope
     | winds := (wanted > HIGH and KI * error > 0.0) or (wanted < LOW and KI * error < 0.0)
     | sum := if winds then was else was + error * DT
     | u := Saturate{LOW, HIGH}(wanted)
     |) where boolean started, winds; real slope, was, sum, wanted; end;
end;
