% A controller with four modes, around a first-order plant. %
use Noise;
type Mode = enum (off, ramp, regulate, fault);

process Bench = ( ! real result; )
  (| r := Random()
   | was := mode $ init #off
   | speed := next_speed $ init 0.0
   | case was in
       {#off}: (| u ::= 0.0 | mode ::= if r > 2000000000 then #ramp else #off |)
       {#ramp}: (| u ::= speed + 5.0 | mode ::= if speed > 90.0 then #regulate else #ramp |)
       {#regulate}:
         (| error := 100.0 - speed
          | sum := (sum $ init 0.0) + 0.1 * error
          | u ::= min(max(2.0 * error + sum, 0.0), 150.0)
          | mode ::= if r < -2140000000 then #fault else #regulate
          |) where real error, sum; end
       {#fault}: (| u ::= 0.0 | mode ::= if speed < 1.0 then #off else #fault |)
     end
   | next_speed := 0.9 * speed + 0.1 * u
   | result := (result $ init 0.0) + u
   | r ^= mode ^= speed
   |) where integer r; Mode mode, was; real speed, next_speed, u; end;
