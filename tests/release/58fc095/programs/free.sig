% Has no input, and so runs for as long as it is asked to. %
process Free = ( ! integer n; ) (| n := (n $ init 1) * 3 |);
