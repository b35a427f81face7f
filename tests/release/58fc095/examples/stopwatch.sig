% A stopwatch with two buttons. While it runs, `lap` freezes and releases the display.
  While it is stopped, `lap` releases the display or, if that is live, resets the time. %
process Stopwatch = ( ? event tick, start_stop, lap; ! integer display; )
  (| running ^= frozen ^= elapsed ^= display ^= tick ^+ start_stop ^+ lap
   | was_running := running $ init false
   | was_frozen := frozen $ init false
   | running := (not was_running when start_stop) default was_running
   | frozen := (was_running and not was_frozen when lap) default was_frozen
   | reset := lap when not (was_running or was_frozen)
   | elapsed := (0 when reset) default (before + 1 when tick when was_running) default before
   | before := elapsed $ init 0
   | display := if frozen and was_frozen then display $ init 0 else elapsed
   |) where
     boolean running, was_running, frozen, was_frozen;
     integer elapsed, before;
     event reset;
   end;
