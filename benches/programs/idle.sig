% A thousand stations, each on a clock of its own. One in a thousand works at each instant. %
use Noise;

process Bench = ( ! integer result; )
  (| r := Random()
   | address := (r / 256) modulo 1000
   | array i to 999 of reply ::= Station{2 * i + 1}(r when address = i) end
   | reply ::= defaultvalue 0
   | reply ^= r
   | result := (result $ init 0) + reply
   |) where
     integer r, address, reply;
     process Station = { integer GAIN; } ( ? integer order; ! integer level; )
       (| level := (level $ init 0) * GAIN + order |);
   end;
