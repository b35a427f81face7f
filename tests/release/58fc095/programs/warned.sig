% Has a delay with no initial value, which is a warning. %
process Warned = ( ? integer x; ! integer y; ) (| y := x $ |);
