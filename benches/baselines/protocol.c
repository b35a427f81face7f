#include "plain.h"

static double run(long instants)
{
    enum { IDLE, LENGTH, PAYLOAD, CHECK } state = IDLE;
    uint32_t seed = 1;
    int left = 0, sum = 0, good = 0;
    for (long k = 0; k < instants; k++) {
        const int byte = (random_next(&seed) / 65536) & 255;
        switch (state) {
        case IDLE:
            if (byte < 64) state = LENGTH;
            break;
        case LENGTH:
            left = (byte & 15) + 1;
            sum = 0;
            state = PAYLOAD;
            break;
        case PAYLOAD:
            sum += byte;
            if (--left == 0) state = CHECK;
            break;
        case CHECK:
            good += ((sum + byte) & 3) == 0;
            state = IDLE;
            break;
        }
    }
    return good;
}
