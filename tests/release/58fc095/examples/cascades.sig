% The four examples of Benveniste, Bourke, Caillaud and Pouzet. Pick one with --process. %

% From time 1 the two states flip each other for ever, so there is no trajectory. %
process InfiniteCascade = ( ! real x, y; )
  (| der z := 1.0 init -1.0
   | der x := 0.0 init -1.0 reset (-1.0 when up(y)) default (1.0 when (down(y) ^+ up(z)))
   | der y := 0.0 init -1.0 reset (1.0 when up(x)) default (-1.0 when down(x))
   |) where real z; end;

% y reaches zero, and slides along it. %
process SlidingMode = { real Y0 = 1.0; } ( ! real x, y; )
  (| der y := x init Y0
   | der x := 0.0 init (if Y0 > 0.0 then -1.0 else 1.0)
       reset (-1.0 when up(y)) default (1.0 when down(y))
   |);

% One reset causes another, an instant later. %
process FiniteCascade = ( ! real x, y; )
  (| der z := 1.0 init -1.0
   | der y := 0.0 init -1.0 reset 1.0 when up(z)
   | der x := 0.0 init 0.0
       reset (last(x) + 1.0 when up(y)) default (last(x) + 2.0 when up(z))
   |) where real z; end;

% A ball hits another that lies against a wall. Three collisions take no standard time. %
process BallsOnWall = { real GAP = 1.0; } ( ! real x1, x2; event hit, wall; )
  (| hit := up(x1 - x2)
   | wall := up(x2)
   | der x1 := v1 init -GAP
   | der x2 := v2 init 0.0
   | der v1 := 0.0 init 1.0 reset last(v2) when hit
   | der v2 := 0.0 init 0.0 reset (last(v1) when hit) default (-last(v2) when wall)
   |) where real v1, v2; end;
