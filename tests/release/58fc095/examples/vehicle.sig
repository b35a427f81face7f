% A car with a cruise controller. Alone it keeps to CRUISE. Once its radar sees a car, it stays GAP
  and HEADWAY seconds behind that. A `start` puts it on the road. %
process Vehicle = { real CRUISE = 25.0, GAP = 5.0, HEADWAY = 1.0; }
  ( ? real start, ahead, ahead_speed; ! real position, speed; )
  (| der position := speed init 0.0 reset start
   | der speed := thrust - 0.0004 * speed * speed init 20.0
   | der thrust := 2.0 * (hold(command, 0.0) - thrust) init 0.0
   | ahead ^= ahead_speed
   | alone := period(0.5) when not hold(true when ^ahead, false)
   | cruising := 0.4 * (CRUISE - speed) + 0.0004 * speed * speed when alone
   | following := 0.2 * (ahead - (position + GAP + HEADWAY * speed when ^ahead))
                + 0.8 * (ahead_speed - (speed when ^ahead)) + (0.0004 * speed * speed when ^ahead)
   | command := min(max(following default cruising, -6.0), 2.0)
   |) where real thrust, cruising, following, command; event alone; end;
