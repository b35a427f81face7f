% At most two people may be in the room, and they enter only by an open door, with no smoke. %
use Counters;

type Door = enum (shut, open);

process Room =
  ( ? event enter, leave; Door door; real smoke;
    ! integer[0..5] people; boolean ok; [2]integer log; )
  (| people := UpDown{0, 5}(enter, leave)
   | log := people window 2 init 0
   | ok := (people <= 2 and not (enter default false))
        or (people <= 2 and (var door init #shut) = #open and not ((var smoke init 0.0) > 0.5))
   |);
