use Noise, Filters;

process Bank = { integer N = 200; } ( ! [N]real x; )
  (| array i to N - 1 of x[i] := VanDerPol{1.0 + real(i) / N}() end |)
where
  process VanDerPol = { real MU; } ( ! real x; )
    (| der x := v init 2.0 | der v := MU * (1.0 - x * x) * v - x init 0.0 |) where real v; end;
end;

process Chain = ( ! real y; )
  (| y := Long(Long(Long(Long(Long(Long(Long(Long(Uniform())))))))) |)
where
  process Long = ( ? real x; ! real y; ) (| y := Fir{512, [{i to 511}: 0.15 / (i + 1)]}(x) |);
end;

% Every branch needs the result of the instant before, so no instant can start early. %
process Wide = { integer N = 4000; } ( ! real y; )
  (| x := (y $ init 0.0) + Uniform()
   | y := (Branch{1.0}(x) + Branch{2.0}(x) + Branch{3.0}(x) + Branch{4.0}(x)) / N
   |) where
     real x;
     process Branch = { real K; } ( ? real x; ! real y; )
       (| a := [{i to N - 1}: sin(K * x + i)]
        | array i to N - 1 of y := y[?] + a[i] * a[N - 1 - i] with y := 0.0 end
        |) where [N]real a; end;
   end;
