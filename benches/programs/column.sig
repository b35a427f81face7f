% The parts of a column of balls, of diameter 0.1 and restitution 0.5. %
% Its speed jumps by the impulse from below, less that from above. %
process Ball = { real HEIGHT; } ( ? real below, above; ! real x, v; )
  (| der x := v init HEIGHT
   | der v := -9.81 init 0.0
       reset (last(v) when hit) + ((below default 0.0) when hit) - ((above default 0.0) when hit)
   | hit := below ^+ above
   |) where event hit; end;
process Floor = ( ? real x, v; ! real impulse; ) (| impulse := -1.5 * last(v) when down(x) |);
process Impact = ( ? real x, v, y, w; ! real impulse; )
  (| impulse := 0.75 * (last(v) - last(w)) when down(y - x - 0.1) |);
