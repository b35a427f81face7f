/* What the example hosts leave out of the generated interface: the numbers of the statuses, the
   order of the fields, which a binding from another language relies on, a demanded input, the
   order of the states, and the outputs between two instants. */

#include <stddef.h>
#include <stdio.h>

#include "Ball.h"
#include "Counter.h"
#include "SquareRoot.h"

static void statuses(void)
{
    const Counter_status all[] = {
        Counter_OK, Counter_CLOCK_ERROR, Counter_DIVISION_BY_ZERO, Counter_INDEX_OUT_OF_BOUNDS,
        Counter_OUT_OF_RANGE, Counter_RELATION_BROKEN, Counter_ASSERTION_BROKEN,
    };
    for (size_t k = 0; k < sizeof all / sizeof *all; k++) printf("%d ", (int)all[k]);
    printf("%d\n", (int)SquareRoot_NEEDS_a);
}

static void layout(void)
{
    typedef struct { bool a_present; double a; } In;
    typedef struct { bool root_present; double root; bool steps_present; int32_t steps; bool a_consumed; } Out;
#define SAME(ours, theirs, field) \
    printf(#field " %d\n", offsetof(ours, field) == offsetof(theirs, field) && sizeof(ours) == sizeof(theirs) \
        && sizeof ((ours *)0)->field == sizeof ((theirs *)0)->field)
    SAME(In, SquareRoot_inputs, a_present);
    SAME(In, SquareRoot_inputs, a);
    SAME(Out, SquareRoot_outputs, root_present);
    SAME(Out, SquareRoot_outputs, root);
    SAME(Out, SquareRoot_outputs, steps_present);
    SAME(Out, SquareRoot_outputs, steps);
    SAME(Out, SquareRoot_outputs, a_consumed);
}

static void demanded(void)
{
    SquareRoot_state state;
    SquareRoot_inputs in = {.a_present = false, .a = 2.0};
    SquareRoot_outputs out;
    SquareRoot_reset(&state);
    printf("needs a: %d\n", SquareRoot_step(&state, &in, &out) == SquareRoot_NEEDS_a);
    in.a_present = true;
    do {
        if (SquareRoot_step(&state, &in, &out) != SquareRoot_OK) return;
        printf("consumed: %d\n", out.a_consumed);
    } while (!out.root_present);
    printf("%.17g in %d steps\n", out.root, (int)out.steps);
}

static void timed(void)
{
    static const Ball_inputs in;
    Ball_state state;
    Ball_outputs out;
    double x[Ball_STATES], dx[Ball_STATES], g[Ball_GUARDS];
    Ball_reset(&state, x);
    do {
        if (Ball_step(&state, 0.0, x, &in, &out) != Ball_OK) return;
    } while (Ball_is_pending(&state));
    printf("%d states, %d guard, x = %g %g\n", Ball_STATES, Ball_GUARDS, x[0], x[1]);
    printf("nothing is scheduled: %d\n", Ball_next_time(&state) > 1e308);
    x[0] = -2.0;
    x[1] = 0.75;
    Ball_derivatives(&state, 0.25, x, &in, dx);
    Ball_guards(&state, 0.25, x, &in, g);
    Ball_observe(&state, 0.25, x, &in, &out);
    printf("dx = %g %g, above: %d, height %g, speed %g\n", dx[0], dx[1], g[0] > 0.0, out.height, out.speed);
}

int main(void)
{
    statuses();
    layout();
    demanded();
    timed();
    return 0;
}
