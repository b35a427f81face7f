% The magnetisation of iron, after Zheng and Lee. It flips when the field passes COERCIVITY. %
process Hysteresis = { real COERCIVITY = 0.5; } ( ! real field, flux; )
  (| field := sin(time)
   | flux := hold((1.0 when up(field - COERCIVITY)) default (-1.0 when down(field + COERCIVITY)), -1.0)
   |);
