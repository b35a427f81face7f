process VanDerPol = ( ! real x, v; )
  (| der x := v init 2.0 | der v := 1000.0 * (1.0 - x * x) * v - x init 0.0 |);

process Robertson = ( ! real a, b, c; )
  (| der a := -0.04 * a + 1.0e4 * b * c init 1.0
   | der b := 0.04 * a - 1.0e4 * b * c - 3.0e7 * b * b init 0.0
   | der c := 3.0e7 * b * b init 0.0
   |);

% A rod of length 1 that loses heat all along, heated at one end under a thermostat at the other. %
process Heat = { integer N = 1000; } ( ! real near, far; )
  (| array i to N - 1 of
       der u[i] := real(N * N) * (u[max(i - 1, 0)] - 2.0 * u[i] + u[min(i + 1, N - 1)]) - u[i]
                   + (if i = 0 then N * power else 0.0) init 0.0
     end
   | power := hold((0.0 when up(far - 0.5)) default (1.0 when down(far - 0.4)), 1.0)
   | near := u[0]
   | far := u[N - 1]
   |) where [N]real u; real power; end;
