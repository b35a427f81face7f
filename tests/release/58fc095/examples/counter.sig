% Counts ticks, and starts again at each clear. %
process Counter = ( ? event tick, clear; ! integer n; )
  (| n := (0 when clear) default ((n $ init 0) + 1)
   | n ^= tick ^+ clear
   |);
