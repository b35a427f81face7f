% Receives frames of a start mark, a length, a payload and a checksum, and counts the good ones. %
use Noise;
type State = enum (idle, length, payload, check);

process Bench = ( ! integer result; )
  (| byte := (Random() / 65536) modulo 256
   | was := state $ init #idle
   | case was in
       {#idle}: state ::= if byte < 64 then #length else #idle
       {#length}: (| left ::= byte modulo 16 + 1 | sum ::= 0 | state ::= #payload |)
       {#payload}:
         (| left ::= left? - 1
          | sum ::= sum? + byte
          | state ::= if left? = 1 then #check else #payload
          |)
       {#check}: (| good ::= good? + (if (sum? + byte) modulo 4 = 0 then 1 else 0) | state ::= #idle |)
     end
   | result := good
   | byte ^= state ^= result
   |) where integer byte; State state, was; statevar integer left init 0, sum init 0, good init 0; end;
