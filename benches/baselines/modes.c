#include "plain.h"

static double run(long instants)
{
    enum { OFF, RAMP, REGULATE, FAULT } mode = OFF;
    uint32_t seed = 1;
    double speed = 0.0, sum = 0.0, result = 0.0;
    for (long k = 0; k < instants; k++) {
        const int32_t r = random_next(&seed);
        double u = 0.0;
        switch (mode) {
        case OFF:
            if (r > 2000000000) mode = RAMP;
            break;
        case RAMP:
            u = speed + 5.0;
            if (speed > 90.0) mode = REGULATE;
            break;
        case REGULATE: {
            const double error = 100.0 - speed;
            sum += 0.1 * error;
            u = 2.0 * error + sum;
            if (u < 0.0) u = 0.0;
            if (u > 150.0) u = 150.0;
            if (r < -2140000000) mode = FAULT;
            break;
        }
        case FAULT:
            if (speed < 1.0) mode = OFF;
            break;
        }
        speed = 0.9 * speed + 0.1 * u;
        result += u;
    }
    return result;
}
