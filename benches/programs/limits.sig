% A rest and a slide, each beside a smooth run with as many states. %
process Rest = ( ! real x; )
  (| der x := v init 1.0 | der v := -9.81 init 0.0 reset -0.8 * last(v) when down(x) |) where real v; end;

process Damped = ( ! real x; )
  (| der x := v init 1.0 | der v := -9.81 * x - v init 0.0 |) where real v; end;

process Slide = ( ! real x; ) (| der x := (if x > 0.0 then -1.0 else 1.0) init 1.0 |);

process Decay = ( ! real x; ) (| der x := -x init 1.0 |);
