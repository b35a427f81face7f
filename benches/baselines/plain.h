/* What the plain C versions share. Each takes a number of instants, and prints its last result. */

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static inline int32_t random_next(uint32_t *seed)
{
    return (int32_t)(*seed = *seed * 1664525u + 1013904223u);
}

static inline double uniform(uint32_t *seed)
{
    return random_next(seed) * 0x1p-31;
}

static double run(long instants);

int main(int count, char **words)
{
    return count != 2 || printf("%.17g\n", run(atol(words[1]))) < 0;
}
