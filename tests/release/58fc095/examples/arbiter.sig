% A round-robin arbiter. The client with the token is served if it asks, and else the first that does.
  The token moves on at every instant, so no client waits for N instants. %
process Arbiter = { integer N = 8; } ( ? [N]boolean request; ! [N]boolean grant; boolean exclusive, prompt; )
  (| token := [{i to N - 1}: before[(i + N - 1) modulo N]]
   | before := token $ init [{i to N - 1}: i = N - 1]
   | array i to N - 1 of urgent := urgent[?] or (token[i] and request[i]) with urgent := false end
   | array i to N - 1 of
       (| grant[i] := request[i] and (token[i] or not (urgent or asked[?]))
        | asked := asked[?] or request[i]
        |)
     with asked := false end
   | array i to N - 1 of grants := grants[?] + (if grant[i] then 1 else 0) with grants := 0 end
   | exclusive := grants <= 1
   | waited := if request[N - 1] and not grant[N - 1] then (waited $ init 0) + 1 else 0
   | prompt := waited < N
   |) where [N]boolean token, before; boolean urgent, asked; integer grants; integer[0..N] waited; end;
