% Newton's cradle: three equal pendulums that touch at rest, and swap speeds when they collide. %
process Cradle = { real START = -0.5; real LENGTH = 1.0; } ( ! [3]real angle; event left, right; )
  (| left := up(angle[0] - angle[1])
   | right := up(angle[1] - angle[2])
   | (angle[0], w0) := Pendulum{START}(last(w1) when left)
   | (angle[1], w1) := Pendulum{0.0}((last(w0) when left) default (last(w2) when right))
   | (angle[2], w2) := Pendulum{0.0}(last(w1) when right)
   |) where
     real w0, w1, w2;
     process Pendulum = { real START; } ( ? real kick; ! real angle, speed; )
       (| der angle := speed init START
        | der speed := -9.81 / LENGTH * sin(angle) init 0.0 reset kick
        |);
   end;
