#include "plain.h"

enum { TAPS = 16 };

typedef struct {
    double past[2 * TAPS];
    unsigned next;
} stage;

static double taps[TAPS];

/* Takes a sample. At every second one, it gives true and replaces the sample by its output. */
static inline bool halve(stage *s, double *x)
{
    s->past[s->next] = s->past[s->next + TAPS] = *x;
    s->next = (s->next + 1) % TAPS;
    if (s->next % 2) return false;
    double y = 0.0;
    for (int i = 0; i < TAPS; i++) y += taps[i] * (s->past + s->next)[i];
    *x = y;
    return true;
}

static double run(long instants)
{
    static stage a, b, c;
    uint32_t seed = 1;
    double result = 0.0;
    for (int i = 0; i < TAPS; i++) taps[i] = 1.0 / (i + 2);
    for (long k = 0; k < instants; k++) {
        double x = uniform(&seed);
        if (halve(&a, &x) && halve(&b, &x) && halve(&c, &x)) result += x;
    }
    return result;
}
