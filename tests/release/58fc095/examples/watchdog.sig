% Raises an alarm if a job is not finished within DELAY ticks of its order.
  The alarm carries the number of the tick. %
process Watchdog = { integer DELAY = 3; } ( ? event order, finish, tick; ! integer alarm; )
  (| hour := (hour $ init 0) + 1
   | hour ^= tick
   | was := left $ init 0
   | left := (DELAY when order) default (0 when finish) default max(was - 1, 0)
   | left ^= order ^+ finish ^+ tick
   | alarm := hour when (was = 1) when not ((order ^+ finish) default false)
   |) where integer hour, left, was; end;
