% A queue made of N one-place buffers in a row, through which each item moves a place an instant.
  `consistent` says that a counter of what goes in and out agrees with the places that are full. %
process Fifo = { integer N = 8; } ( ? boolean put, get; ! boolean accepted, delivered, consistent; )
  (| was := full $ init false
   | accepted := put and not was[0]
   | delivered := get and was[N - 1]
   | full := [{i to N - 1}:
       if was[i] then (if i = N - 1 then not get else was[min(i + 1, N - 1)])
       else (if i = 0 then put else was[max(i - 1, 0)])]
   | size := (size $ init 0) + (if accepted then 1 else 0) - (if delivered then 1 else 0)
   | array i to N - 1 of held := held[?] + (if full[i] then 1 else 0) with held := 0 end
   | consistent := size = held
   |) where [N]boolean full, was; integer[0..N] size; integer held; end;
