% A lamp that flashes every 0.3 seconds, and for longer at each third flash. %
process Beacon = ( ! boolean lamp; )
  (| flash := period(0.3)
   | length := if (flash count 3) = 2 then 0.2 else 0.05
   | lamp := flash default (false when timer(length))
   |) where event flash; real length; end;
