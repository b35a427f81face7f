% Two tanks share a pump. At each tick a tank gains 3 if it is filled, and loses 1 if its tap is
  open. Nothing here keeps them `safe`: `epsig synthesize` writes the controller that does. %
process Tanks = ( ? boolean fill_a, fill_b, tap_a, tap_b; ! integer[0..12] a, b; boolean safe; )
  (| a := Tank(fill_a, tap_a)
   | b := Tank(fill_b, tap_b)
   | safe := not (fill_a and fill_b) and a >= 1 and a <= 9 and b >= 1 and b <= 9
   |) where
     process Tank = ( ? boolean fill, tap; ! integer[0..12] level; )
       (| before := level $ init 5
        | level := min(max(before + (if fill then 3 else 0) - (if tap then 1 else 0), 0), 12)
        |) where integer[0..12] before; end;
   end;
