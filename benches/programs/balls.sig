process Balls = { integer N = 1000; } ( ! [N]real height; )
  (| array i to N - 1 of height[i] := Ball{1.0 + real(i) / N}() end |)
where
  process Ball = { real HEIGHT; } ( ! real x; )
    (| der x := v init HEIGHT | der v := -9.81 init 0.0 reset -last(v) when down(x) |) where real v; end;
end;
