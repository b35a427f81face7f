% Newton's iteration, one step at each instant. The program is faster than its input:
  it asks for the next number only when the last has converged. %
process SquareRoot = { real TOLERANCE = 1.0e-9; } ( ? real a; ! real root; integer steps; )
  (| a ^= when (converged $ init true)
   | target := a default (target $ init 0.0)
   | guess := max(a, 1.0) default (better $ init 0.0)
   | better := 0.5 * (guess + target / guess)
   | converged := abs(better - guess) <= TOLERANCE * max(better, 1.0)
   | count := (1 when ^a) default ((count $ init 0) + 1)
   | count ^= guess
   | root := better when converged
   | steps := count when converged
   |) where real target, guess, better; boolean converged; integer count; end;
