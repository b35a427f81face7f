module Edges =
  % Present where b turns true. Before the first instant, b counts as false. %
  process Rising = ( ? boolean b; ! event e; )
    (| e := when (b and not (b $ init false)) |);

  % Present where b turns false. %
  process Falling = ( ? boolean b; ! event e; )
    (| e := when (not b and (b $ init false)) |);

  % Present where b turns true or false. %
  process Edge = ( ? boolean b; ! event e; )
    (| e := when (b /= (b $ init false)) |);

  % Present where x differs from its previous value, and never at its first instant. %
  process Changed = ( ? x; ! event e; )
    (| started := true $ init false
     | started ^= x
     | e := when (started and not (x == (x $ init any)))
     |) where boolean started; end;
end;
