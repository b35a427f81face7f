% Lowers a sample rate by 4 in two stages. Each filter is computed only for the samples it keeps. %
process Decimator = ( ? real x; ! real half, quarter; )
  (| half := Halve{3, [0.25, 0.5, 0.25]}(x)
   | quarter := Halve{2, [0.5, 0.5]}(half)
   |) where
     process Halve = { integer N; [N]real TAPS; } ( ? real x; ! real y; )
       (| kept := (x window N init 0.0) when (^x count 2) = 1
        | array i to N - 1 of y := y[?] + TAPS[i] * kept[i] with y := 0.0 end
        |) where [N]real kept; end;
   end;
