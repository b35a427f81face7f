use Noise, Filters;

process Bench = ( ! real result; )
  (| result := (result $ init 0.0) + Fir{64, [{i to 63}: 1.0 / (i + 2)]}(Uniform()) |);
