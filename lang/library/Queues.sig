module Queues =
  % A queue of up to N values. A get gives the oldest value that was there before this instant.
    A put is lost if there is no room, even after a get at the same instant. %
  process Fifo = { integer N; } ( ? put; event get; ! got; integer size; event lost; )
    (| size ^= head ^= put ^+ get
     | was := size $ init 0
     | first := head $ init 0
     | takes := (get default false) and was > 0
     | stores := (^put default false) and (was < N or takes)
     | size := was + (if stores then 1 else 0) - (if takes then 1 else 0)
     | head := if takes then (first + 1) modulo N else first
     | old := slots $ init any
     | slots := ([{i to N - 1}: put] when (was = 0))
         default ((old when stores) next (((first + was) modulo N) when stores) : (put when stores))
         default old
     | slots ^= size
     | got := old[first] when takes
     | lost := ^put when not stores
     |) where integer head, was, first; boolean takes, stores; slots, old; end;
end;
