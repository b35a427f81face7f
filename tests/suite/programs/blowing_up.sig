% 24 oscillators, each beside a state that blows up at time 30 - K / 4. %
process Bank = ( ! [24]real x; )
  (| array i to 23 of x[i] := One{real(i)}() end |)
where
  process One = { real K; } ( ! real x; )
    (| der x := v init 2.0
     | der v := (1.0 + K) * (1.0 - x * x) * v - x init 0.0
     | der z := z * z init 1.0 / (30.0 - K / 4.0)
     |) where real v, z; end;
end;
