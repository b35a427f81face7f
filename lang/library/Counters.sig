module Counters =
  % The number of ticks since the latest clear. A clear wins over a tick. %
  process Counter = ( ? event tick, clear; ! integer n; )
    (| n := (0 when clear) default ((n $ init 0) + 1)
     | n ^= tick ^+ clear
     |);

  % The number of ups less the number of downs, kept between LOW and HIGH. It starts from LOW. %
  process UpDown = { integer LOW, HIGH; } ( ? event up, down; ! integer n; )
    (| change := (0 when up ^* down) default (1 when up) default (-1 when down)
     | n := min(max((n $ init LOW) + change, LOW), HIGH)
     |) where integer change; end;

  % Present at the first tick, and then at every Nth. %
  process Every = { integer N; } ( ? event tick; ! event e; )
    (| e := when ((tick count N) = 0) |);

  % Present at the Nth tick after the latest start. %
  process Countdown = { integer N; } ( ? event tick, start; ! event done; )
    (| was := left $ init 0
     | left := (N when start) default max(was - 1, 0)
     | left ^= tick ^+ start
     | done := when (was = 1) ^- start
     |) where integer left, was; end;
end;
