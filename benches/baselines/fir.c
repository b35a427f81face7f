#include "plain.h"

enum { TAPS = 64 };

static double run(long instants)
{
    /* Each sample is kept twice, so that the window is always in one piece. */
    double taps[TAPS], past[2 * TAPS] = {0.0}, result = 0.0;
    uint32_t seed = 1, newest = 0;
    for (int i = 0; i < TAPS; i++) taps[i] = 1.0 / (i + 2);
    for (long k = 0; k < instants; k++) {
        newest = (newest - 1) % TAPS;
        past[newest] = past[newest + TAPS] = uniform(&seed);
        double y = 0.0;
        for (int i = 0; i < TAPS; i++) y += taps[i] * (past + newest)[i];
        result += y;
    }
    return result;
}
