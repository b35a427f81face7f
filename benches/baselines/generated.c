/* The same loop around generated C. */

#include "Bench.c"
#include "plain.h"

static double run(long instants)
{
    Bench_state state;
    Bench_inputs in = {0};
    Bench_outputs out = {0};
    Bench_reset(&state);
    for (long k = 0; k < instants; k++) {
        if (Bench_step(&state, &in, &out) != Bench_OK) exit(1);
    }
    return out.result;
}
