% Copies an input of each type that a trace can hold. %
type Light = enum (red, green);
type Point = struct (real x; integer n;);

process Echo =
  ( ? event e; boolean b; short s; integer i; long l; real r; char c; Light light; [2]real w; Point p;
    ! event e2; boolean b2; short s2; integer i2; long l2; real r2; char c2; Light light2; [2]real w2; Point p2; )
  (| e2 := e | b2 := b | s2 := s | i2 := i | l2 := l | r2 := r | c2 := c | light2 := light | w2 := w | p2 := p |);
