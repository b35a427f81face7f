% Three sensors measure one value. One that is further than TOLERANCE from their median for
  PERSISTENCE samples in a row is left out for good. %
process Voter = { real TOLERANCE = 1.0; integer PERSISTENCE = 2; }
  ( ? [3]real sensor; ! real value; [3]boolean failed; boolean trusted; )
  (| median := max(min(sensor[0], sensor[1]), min(max(sensor[0], sensor[1]), sensor[2]))
   | array i to 2 of failed[i] := Monitor(abs(sensor[i] - median) > TOLERANCE) end
   | array i to 2 of
       (| healthy := healthy[?] + (if failed[i] then 0 else 1)
        | sum := sum[?] + (if failed[i] then 0.0 else sensor[i])
        |)
     with (| healthy := 0 | sum := 0.0 |) end
   | value := if healthy = 3 or healthy = 0 then median else sum / healthy
   | trusted := healthy >= 2
   |) where
     real median, sum;
     integer healthy;
     process Monitor = ( ? boolean strays; ! boolean failed; )
       (| run := if strays then (run $ init 0) + 1 else 0
        | failed := run >= PERSISTENCE or (failed $ init false)
        |) where integer run; end;
   end;
