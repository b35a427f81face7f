% An oven whose thermistor is read through a function written in C. %
use Control;

process Oven = ( ? integer reading; ! real temperature; boolean heating; )
  (| temperature := celsius(reading)
   | heating := not Hysteresis{175.0, 185.0}(temperature)
   |) where
     function celsius = ( ? integer reading; ! real degrees; );
   end;
