% It is long enough for its C to be cut into parts, and takes the names that those would get. %
type frame = enum (low, high);
type part_0 = enum (left, right);

process P = ( ? integer x; ! frame f; part_0 side; )
  (| array i to 499 of y := Sum(y[?]) with y := x end
   | P_part_1 := y * y
   | f := if P_part_1 > 9 then #high else #low
   | side := if P_part_1 > 1 then #right else #left
   |) where
     integer y, P_part_1;
     process Sum = ( ? integer a; ! integer frame; ) (| frame := a + (frame $ init 0) |);
   end;
