/* Runs the thermostat under a solver of the host's own: midpoint steps, halved to find a guard. */

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "Thermostat.h"

enum { STATES = Thermostat_STATES, GUARDS = Thermostat_GUARDS };

static const double STEP = 0.01, END = 30.0;
static const Thermostat_inputs in;
static Thermostat_state state;

/* The midpoint rule from x at `time`, over h. */
static void integrate(double time, const double x[], double h, double to[])
{
    double slope[STATES];
    Thermostat_derivatives(&state, time, x, &in, slope);
    for (int k = 0; k < STATES; k++) to[k] = x[k] + h / 2 * slope[k];
    Thermostat_derivatives(&state, time + h / 2, to, &in, slope);
    for (int k = 0; k < STATES; k++) to[k] = x[k] + h * slope[k];
}

static bool crosses(double time, const double x[], double h)
{
    double to[STATES], guards[GUARDS];
    integrate(time, x, h, to);
    Thermostat_guards(&state, time + h, to, &in, guards);
    for (int k = 0; k < GUARDS; k++) {
        if (guards[k] <= 0.0) return true;
    }
    return false;
}

/* The shortest step, up to h, at whose end a guard has crossed. */
static double locate(double time, const double x[], double h)
{
    for (double before = 0.0; h - before > 1e-13;) {
        const double middle = (before + h) / 2;
        if (crosses(time, x, middle)) h = middle;
        else before = middle;
    }
    return h;
}

int main(void)
{
    double time = 0.0, x[STATES], to[STATES];
    bool was_heating = false;
    Thermostat_reset(&state, x);
    puts("time,temperature,heating");
    while (time < END) {
        Thermostat_outputs out;
        do {
            if (Thermostat_step(&state, time, x, &in, &out) != Thermostat_OK) return 1;
        } while (Thermostat_is_pending(&state));
        if (time == 0.0 || out.heating != was_heating) printf("%.9f,%.9f,%s\n", time, out.temperature, out.heating ? "true" : "false");
        was_heating = out.heating;

        const double stop = fmin(END, Thermostat_next_time(&state));
        for (bool has_crossed = false; !has_crossed && time < stop;) {
            double h = fmin(STEP, stop - time);
            if ((has_crossed = crosses(time, x, h))) h = locate(time, x, h);
            integrate(time, x, h, to);
            memcpy(x, to, sizeof x);
            time += h;
        }
    }
    return 0;
}
