module Filters =
  % y[k] = B[0] x[k] + ... + B[N - 1] x[k - N + 1], where x is zero before its first instant. %
  process Fir = { integer N; [N]real B; } ( ? real x; ! real y; )
    (| past := x window N init 0.0
     | array i to N - 1 of y := y[?] + B[i] * past[N - 1 - i] with y := 0.0 end
     |) where [N]real past; end;

  % A[0] y[k] + ... + A[N - 1] y[k - N + 1] = B[0] x[k] + ... + B[N - 1] x[k - N + 1], for N > 1. %
  process Iir = { integer N; [N]real B, A; } ( ? real x; ! real y; )
    (| feedback := Fir{N - 1, [{i to N - 2}: A[i + 1]]}(y $ init 0.0)
     | y := (Fir{N, B}(x) - feedback) / A[0]
     |) where real feedback; end;

  % A second-order section with A0 = 1, in the transposed direct form II. %
  process Biquad = { real B0, B1, B2, A1, A2; } ( ? real x; ! real y; )
    (| y := B0 * x + (s1 $ init 0.0)
     | s1 := B1 * x - A1 * y + (s2 $ init 0.0)
     | s2 := B2 * x - A2 * y
     |) where real s1, s2; end;

  % y[k] = y[k - 1] + ALPHA (x[k] - y[k - 1]), from zero. %
  process LowPass = { real ALPHA; } ( ? real x; ! real y; )
    (| was := y $ init 0.0 | y := was + ALPHA * (x - was) |) where real was; end;

  % The mean of the last N values, where x is zero before its first instant. %
  process Average = { integer N; } ( ? real x; ! real y; )
    (| y := Fir{N, [{i to N - 1}: 1.0]}(x) / N |);
end;
