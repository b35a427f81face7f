% A level crossing. A train needs at least WARNING ticks from the sensor to the road, and the gate
  needs TRAVEL ticks to close or to open. The road is safe if WARNING is at least TRAVEL. %
process LevelCrossing = { integer WARNING = 4, TRAVEL = 3; }
  ( ? boolean moves; ! Train train; integer[0..15] gate; boolean safe; )
  (| train := Track{WARNING}(moves)
   | gate := Gate{TRAVEL}(train /= #away)
   | safe := train /= #on_road or gate = TRAVEL
   |) where
     type Train = enum (away, near, on_road);

     % At each tick the train goes on to the next section if it `moves`, and has had the time to. %
     process Track = { integer WARNING; } ( ? boolean moves; ! Train train; )
       (| was := train $ init #away
        | waited := if was = #near then min((waited $ init 0) + 1, WARNING) else 0
        | train := if not moves then was
                   else if was = #away then #near
                   else if was = #on_road then #away
                   else if waited = WARNING then #on_road
                   else #near
        |) where Train was; integer[0..15] waited; end;

     % 0 is open and TRAVEL is closed. The motor follows the order of the tick before. %
     process Gate = { integer TRAVEL; } ( ? boolean close; ! integer[0..15] position; )
       (| was := position $ init 0
        | position := if close $ init false then min(was + 1, TRAVEL) else max(was - 1, 0)
        |) where integer[0..15] was; end;
   end;
