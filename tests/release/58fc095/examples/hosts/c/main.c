/* Steps the oven once for each reading on standard input. */

#include <stdio.h>

#include "Oven.h"

int main(void)
{
    Oven_state state;
    Oven_reset(&state);
    puts("temperature,heating");
    for (int reading; scanf("%d", &reading) == 1;) {
        const Oven_inputs in = {.reading_present = true, .reading = reading};
        Oven_outputs out;
        const Oven_status status = Oven_step(&state, &in, &out);
        if (status != Oven_OK) {
            fprintf(stderr, "the step failed with status %d\n", (int)status);
            return 1;
        }
        printf("%.17g,%s\n", out.temperature, out.heating ? "true" : "false");
    }
    return 0;
}
