% Adds two signals that are not always present together. %
process Clash = ( ? integer x; ! integer z; )
  (| y := x when x > 0
   | z := x + y
   |) where integer y; end;
