% Emits O once both A and B have come, in any order. R starts it all again. %
process ABRO = ( ? event A, B, R; ! event O; )
  (| seen_a ^= seen_b ^= A ^+ B ^+ R
   | seen_a := (false when R) default A default (seen_a $ init false)
   | seen_b := (false when R) default B default (seen_b $ init false)
   | both := seen_a and seen_b
   | O := when (both and not (both $ init false))
   |) where boolean seen_a, seen_b, both; end;
