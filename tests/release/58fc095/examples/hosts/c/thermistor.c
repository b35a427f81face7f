/* The external function of oven.sig. The generated header declares it. */

#include <math.h>

#include "Oven.h"

/* A thermistor of 100 kΩ at 25 °C, under 4.7 kΩ, on a converter of 10 bits. */
double celsius(int32_t reading)
{
    const double ohms = 4700.0 * reading / (1024 - reading);
    return 1.0 / (1.0 / 298.15 + log(ohms / 100000.0) / 3950.0) - 273.15;
}
