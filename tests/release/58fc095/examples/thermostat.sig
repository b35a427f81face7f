% A room that cools towards 10 degrees, and a heater that keeps it between LOW and HIGH. %
process Thermostat = { real LOW = 18.0, HIGH = 22.0; } ( ! real temperature; boolean heating; )
  (| der temperature := 0.1 * (10.0 - temperature) + (if heating then 2.0 else 0.0) init 20.0
   | heating := hold((true when down(temperature - LOW)) default (false when up(temperature - HIGH)), false)
   |);
