% Each benchmark makes its own inputs, so that it measures no reading of files. %
module Noise =
  process Random = ( ! integer r; ) (| r := (r $ init 1) * 1664525 + 1013904223 |);

  % Between -1 and 1. %
  process Uniform = ( ! real x; ) (| x := real(Random()) * 2.0 ** (-31.0) |);
end;
