% Needs a module from another folder, and stops where x is zero. %
use Gains;

process Quotient = ( ? integer x; ! integer y; ) (| y := 100 / Double(x) |);
