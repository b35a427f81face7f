% Two fuses in series with a load, after Bliudze and Furic. An ideal step would melt both at once.
  Swept, it passes through the current that melts the weaker, which then protects the other. %
type Source = enum (ramp, step, swept);

process Fuses = { Source SOURCE = #swept; } ( ! real current; boolean weak, strong; )
  (| step := if time > 0.1 then 1.0 else 0.0
   | voltage := if SOURCE = #ramp then min(max(2.0 * (time - 0.1), 0.0), 1.0)
                else if SOURCE = #step then step
                else sweep(step)
   | current := voltage / (100.0 + r_weak + r_strong)
   | (weak, r_weak) := Fuse{0.005}(current)
   | (strong, r_strong) := Fuse{0.006}(current)
   |) where
     real step, voltage, r_weak, r_strong;
     process Fuse = { real RATING; } ( ? real current; ! boolean intact; real resistance; )
       (| intact := hold(false when up(current - RATING), true)
        | resistance := sweep(if intact then 1.0e-6 else 1.0e6)
        |);
   end;
