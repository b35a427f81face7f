process Copy = ( ? integer n; real x; boolean b; ! integer m; real y; boolean c; )
  (| m := n + 1 | y := 2.0 * x | c := not b |);
