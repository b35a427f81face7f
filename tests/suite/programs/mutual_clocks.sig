% Its clocks define each other, through a record, a `case` and a default value. %
type Colour = enum (red, green, blue);
type Pair = struct (integer n; boolean b;);

function Make = ( ? integer n; boolean b; ! Pair r; ) (| r.n := n | r.b := b |);

process Top = ( ? event tick; boolean i; ! integer k; boolean same, ok; )
  (| equal := ((Make((1 when same), true) when s) default Make(k, same)) == Make((-2) when same, ok)
   | same := colour = colour
   | colour := #blue when tick
   | ok := s or same
   | case colour in {#red, #blue}: (| s := i |) else (| s := true |) end
   | k ::= defaultvalue 1
   |) where Colour colour; boolean s, equal; end;
