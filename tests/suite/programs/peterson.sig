% Peterson's algorithm. Each instant is one step of the process that `first` picks. It raises its flag
  and then yields the turn, or, if YIELDS_FIRST, does those in the wrong order. %
type Place = enum (idle, flagged, waiting, critical);

process Mutex = { boolean YIELDS_FIRST = false; } ( ? boolean first; ! Place p, q; event clash; )
  (| zp := p $ init #idle
   | zq := q $ init #idle
   | zturn := turn $ init false
   | (p, p_yields) := Step(first, zp, zq, zturn)
   | (q, q_yields) := Step(not first, zq, zp, not zturn)
   | turn := if p_yields then false else q_yields or zturn
   | clash := when (p = #critical and q = #critical)
   |) where
     Place zp, zq;
     boolean turn, zturn, p_yields, q_yields;
     process Step = ( ? boolean moves; Place own, other; boolean my_turn; ! Place next; boolean yields; )
       (| next := if not moves then own
                  else if own = #idle then #flagged
                  else if own = #flagged then #waiting
                  else if own = #critical then #idle
                  else if my_turn or not has_flag then #critical
                  else #waiting
        | has_flag := if YIELDS_FIRST then other = #waiting or other = #critical else other /= #idle
        | yields := moves and own = (if YIELDS_FIRST then #idle else #flagged)
        |) where boolean has_flag; end;
   end;
