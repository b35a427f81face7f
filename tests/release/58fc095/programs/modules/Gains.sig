module Gains =
  process Double = ( ? integer x; ! integer y; ) (| y := 2 * x |);
end;
