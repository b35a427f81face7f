% Three stages of 16 taps, each of which halves the rate. %
use Noise;

process Bench = ( ! real result; )
  (| x := Uniform()
   | y := Halve(Halve(Halve(x)))
   | sum := (sum $ init 0.0) + y
   | result := sum cell ^x init 0.0
   |) where
     real x, y, sum;
     constant [16]real TAPS = [{i to 15}: 1.0 / (i + 2)];
     process Halve = ( ? real x; ! real y; )
       (| keep := not (keep $ init true)
        | keep ^= x
        | kept := (x window 16 init 0.0) when keep
        | array i to 15 of y := y[?] + TAPS[i] * kept[i] with y := 0.0 end
        |) where [16]real kept; boolean keep; end;
   end;
