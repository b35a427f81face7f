% A ball that keeps the fraction E of its speed at each bounce. It bounces infinitely often in
  finite time, and then lies on the floor. %
process Ball = { real HEIGHT = 1.0; real E = 0.8; } ( ! real height, speed; event bounce; )
  (| der height := speed init HEIGHT
   | der speed := -9.81 init 0.0 reset -E * last(speed) when bounce
   | bounce := down(height)
   |);
