% Follows a held input, such as a column of the thermostat's trace. %
process Lag = ( ? real temperature; ! real seen; ) (| der seen := temperature - seen init 0.0 |);
