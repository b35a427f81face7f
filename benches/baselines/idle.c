/* The stations stand for a thousand different tasks, so each has its own case. */

#include "plain.h"

#define ONE(i) case i: reply = level[i] = level[i] * (2u * (i) + 1u) + (uint32_t)r; break;
#define TEN(M, i, n) M(i) M(i + n) M(i + 2 * n) M(i + 3 * n) M(i + 4 * n) M(i + 5 * n) M(i + 6 * n) M(i + 7 * n) M(i + 8 * n) M(i + 9 * n)
#define TENS(i) TEN(ONE, i, 1)
#define HUNDRED(i) TENS(i) TENS(i + 10) TENS(i + 20) TENS(i + 30) TENS(i + 40) TENS(i + 50) TENS(i + 60) TENS(i + 70) TENS(i + 80) TENS(i + 90)

static double run(long instants)
{
    uint32_t seed = 1, level[1000] = {0}, result = 0;
    for (long k = 0; k < instants; k++) {
        const int32_t r = random_next(&seed), rest = r / 256 % 1000;
        uint32_t reply = 0;
        switch (rest < 0 ? rest + 1000 : rest) {
            HUNDRED(0) HUNDRED(100) HUNDRED(200) HUNDRED(300) HUNDRED(400)
            HUNDRED(500) HUNDRED(600) HUNDRED(700) HUNDRED(800) HUNDRED(900)
        }
        result += reply;
    }
    return (int32_t)result;
}
