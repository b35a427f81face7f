% Reads frames, each a start byte, a length and a payload, from bytes that it makes itself. %
type State = enum (idle, length, payload);

process P = ( ! integer frames, sum; )
  (| seed := (75 * (seed $ init 1) + 74) modulo 65537
   | byte := seed modulo 9
   | was := state $ init #idle
   | case was in
       {#idle}: state ::= if byte < 3 then #length else #idle
       {#length}: (| left ::= byte + 1 | state ::= #payload |)
       {#payload}:
         (| left ::= left? - 1
          | total ::= total? + byte
          | good ::= good? + (if left? = 1 then 1 else 0)
          | state ::= if left? = 1 then #idle else #payload
          |)
     end
   | frames := good
   | sum := total
   | byte ^= state ^= frames ^= sum
   |) where
     integer seed, byte;
     State state, was;
     statevar integer left init 0, total init 0, good init 0;
   end;
