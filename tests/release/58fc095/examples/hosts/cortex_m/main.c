/* Runs the motor's controller at each tick of a timer, on speeds kept in flash. */

#include <stdio.h>

#include "Controller.h"
#include "board.h"

static const struct {
    double target, speed;
} samples[] = {
#include "samples.inc"
};

int main(void)
{
    static Controller_state state;
    Controller_reset(&state);
    board_start_ticks(100);
    board_write("instant,duty\n");
    for (unsigned k = 0; k < sizeof samples / sizeof *samples; k++) {
        board_wait_for_tick();
        const Controller_inputs in = {
            .target_present = true, .target = samples[k].target,
            .speed_present = true, .speed = samples[k].speed,
        };
        Controller_outputs out;
        if (Controller_step(&state, &in, &out) != Controller_OK) break;
        char row[48];
        snprintf(row, sizeof row, "%u,%.17g\n", k + 1, out.duty);
        board_write(row);
    }
    return 0;
}
