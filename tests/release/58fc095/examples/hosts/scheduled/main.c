/* A process with no ODE needs no solver: the host calls it at the dates that it asks for. */

#include <stdio.h>

#include "Beacon.h"

int main(void)
{
    static const Beacon_inputs in;
    Beacon_state state;
    Beacon_reset(&state);
    puts("time,lamp");
    /* Firmware would sleep until each of these times. */
    for (double time = 0.0; time <= 2.0; time = Beacon_next_time(&state)) {
        do {
            Beacon_outputs out;
            if (Beacon_step(&state, time, &in, &out) != Beacon_OK) return 1;
            if (out.lamp_present) printf("%.17g,%s\n", time, out.lamp ? "true" : "false");
        } while (Beacon_is_pending(&state));
    }
    return 0;
}
