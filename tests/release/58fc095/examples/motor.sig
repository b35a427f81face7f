% A DC motor whose speed a sampled PID controls through a PWM bridge. A load comes on at time 1. %
use Control;

% The discrete controller, which `epsig build --process Controller` turns into firmware. %
process Controller = { real PERIOD = 0.01; } ( ? real target, speed; ! real duty; )
  (| duty := Pid{0.02, 0.2, 0.0001, PERIOD, 0.0, 1.0}(target - speed) |);

% On from each new duty cycle, for that fraction of the period. %
process Pwm = { real PERIOD; } ( ? real duty; ! boolean on; )
  (| on := hold((duty > 0.0) default (false when timer(duty * PERIOD)), false) |);

process Plant = ( ? real voltage, load; ! real speed, current; )
  (| der current := (voltage - R * current - K * speed) / L init 0.0
   | der speed := (K * current - B * speed - load) / J init 0.0
   |) where constant real R = 1.0, L = 0.05, K = 0.1, B = 0.001, J = 0.002; end;

process Motor = { real TARGET = 100.0; real PERIOD = 0.01; } ( ! real speed, current, duty; )
  (| duty := Controller{PERIOD}(TARGET, speed when period(PERIOD))
   | voltage := if Pwm{PERIOD}(duty) then 24.0 else 0.0
   | (speed, current) := Plant(voltage, if time < 1.0 then 0.0 else 0.4)
   |) where real voltage; end;
