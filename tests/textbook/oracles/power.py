"""The expected values of power.toml."""

from math import atan, cos, exp, hypot, log, pi, sin, sqrt

from automaton import Run, dates, down, grid, report, table, up
from scipy.optimize import brentq

MAINS = 100 * pi


def converter(until, duty, closed, opened, blocked):
    """A switch that closes every 0.1 ms, and a diode that stops the current at zero."""
    run, cycle = Run([0.0, 0.0], until), 0
    while run.goes_on():
        run.flow(closed, stop=(cycle + duty) * 1e-4)
        cycle += 1
        if run.flow(opened, down(lambda t, i, v: i), stop=cycle * 1e-4) == 0:
            run.y[0] = 0
            # The diode would conduct again if the voltage across the coil turned.
            assert run.flow(blocked, up(lambda *p: opened(*p)[0]), stop=cycle * 1e-4) is None
    return run.table(i=0, v=1)


def boost():
    return converter(
        2.64e-3,
        0.45,
        lambda t, i, v: [5 / 2e-4, -v / 50 / 4.7e-5],
        lambda t, i, v: [(5 - v) / 2e-4, (i - v / 50) / 4.7e-5],
        lambda t, i, v: [0, -v / 50 / 4.7e-5],
    )


def buck_boost():
    return converter(
        2.64e-3,
        0.35,
        lambda t, i, v: [10 / 1e-4, -v / 20 / 1e-4],
        lambda t, i, v: [v / 1e-4, (-i - v / 20) / 1e-4],
        lambda t, i, v: [0, -v / 20 / 1e-4],
    )


def pulse_of_current(firing, resistance, inductance):
    """The current of an RL load, by the phase, from the firing angle to its extinction."""
    lag = atan(MAINS * inductance / resistance)

    def current(phase):
        decay = exp(-(phase - firing) * resistance / (MAINS * inductance))
        swing = sin(phase - lag) - sin(firing - lag) * decay
        return 10 / hypot(resistance, MAINS * inductance) * swing

    extinction = brentq(current, pi, 2 * pi - 0.1)
    return lambda phase: current(phase) if firing <= phase < extinction else 0


def half_wave_into_a_coil():
    pulse = pulse_of_current(0, 2, 0.02)
    return table(grid(0.056, 16), i=lambda t: pulse(MAINS * t % (2 * pi)))


def thyristor():
    pulse = pulse_of_current(0.4 * pi, 2, 0.01)
    return table(grid(0.056, 16), i=lambda t: pulse(MAINS * t % (2 * pi)))


def six_pulse_bridge():
    run, sector = Run([0.0], 0.04, rows=10), 0
    while run.goes_on():
        run.flow(
            lambda t, i, k=sector: [(10 * sqrt(3) * cos(MAINS * t - k * pi / 3) - 5 * i) / 0.01],
            stop=(sector + 0.5) / 300,
        )
        sector += 1
    return run.table(i=0)


def hysteresis_current_control():
    run, way = Run([0.0], 0.02), 1
    while run.goes_on():
        run.flow(
            lambda t, i, way=way: [(24 * way - i) / 0.01],
            up(lambda t, i, way=way: way * (i - 3 * sin(MAINS * t)) - 0.4),
        )
        way = -way
    return run.table(i=0)


def sliding_mode_buck():
    # On the surface i + 0.5 v = 3, the mean voltage of the switch must stay between 0 and 12.
    def sliding(t, i, v):
        rate = (i - v / 10) / 1e-4
        assert 0 < v - 0.5 * 1e-3 * rate < 12
        return [-0.5 * rate, rate]

    def closed(t, i, v):
        return [(12 - v) / 1e-3, (i - v / 10) / 1e-4]

    def opened(t, i, v):
        return [-v / 1e-3, (i - v / 10) / 1e-4]

    run = Run([0.0, 0.0], 1e-3, rows=10)
    run.flow(closed, up(lambda t, i, v: i + 0.5 * v - 3))
    # It arrives too fast to stay, and overshoots once.
    run.flow(opened, down(lambda t, i, v: i + 0.5 * v - 3))
    run.flow(sliding)
    return run.table(i=0, v=1)


def sine_pwm():
    def carrier(t):
        return 4 * abs(750 * t % 1 - 0.5) - 1

    run, way = Run([0.0], 0.02), -1
    while run.goes_on():
        run.flow(
            lambda t, i, way=way: [(24 * way - 4 * i) / 0.01],
            down(lambda t, i, way=way: way * (0.8 * sin(MAINS * t) - carrier(t))),
        )
        way = -way
    return run.table(i=0)


def peak_current_mode():
    def slope(source):
        return lambda t, i, v: [(source - v) / 1e-3, (i - v / 5) / 1e-4]

    run, cycle = Run([0.0, 0.0], 2.64e-3), 0
    while run.goes_on():
        end = (cycle + 1) * 1e-4
        peak = up(lambda t, i, v, start=cycle * 1e-4: i + 3000 * (t - start) - 1.7)
        run.flow(slope(12), peak, stop=end)
        run.flow(slope(0), stop=end)
        cycle += 1
    return run.table(i=0, v=1)


def voltage_doubler():
    def slope(t, pump, out):
        node = 5 * sin(MAINS * t) + pump
        clamp, charge = max(-node - 0.6, 0) / 2, max(node - out - 0.6, 0) / 2
        return [(clamp - charge) / 1e-4, (charge - out / 2000) / 1e-4]

    run = Run([0.0, 0.0], 0.104)
    run.flow(slope)
    return run.table(pump=0, out=1)


def zener_clipper():
    def slope(zener):
        return lambda t, v: [((10 * sin(MAINS * t) - v) / 1000 - zener(v)) / 1e-6]

    run = Run([0.0], 0.036, rows=12)
    while run.goes_on():
        run.flow(slope(lambda v: 0), up(lambda t, v: abs(v) - 4.7))
        knee = 4.7 if run.y[0] > 0 else -4.7
        run.flow(slope(lambda v, knee=knee: (v - knee) / 10), down(lambda t, v: abs(v) - 4.7))
    return run.table(v=0)


def resonant_charger():
    def phase(t):
        return min(1e4 * t, pi)

    return table(grid(8e-4, 10), i=lambda t: 5 * sin(phase(t)), v=lambda t: 5 * (1 - cos(phase(t))))


def astable_timer():
    first, low, high = 0.3 * log(3), 0.2 * log(2), 0.3 * log(2)

    def voltage(t):
        if t < first:
            return 6 * (1 - exp(-t / 0.3))
        since = (t - first) % (low + high)
        return 4 * exp(-since / 0.2) if since < low else 6 - 4 * exp(-(since - low) / 0.3)

    return table(grid(2, 8), v=voltage) + dates(full=[first + k * (low + high) for k in range(5)])


MODELS = (
    boost,
    buck_boost,
    half_wave_into_a_coil,
    thyristor,
    six_pulse_bridge,
    hysteresis_current_control,
    sliding_mode_buck,
    sine_pwm,
    peak_current_mode,
    voltage_doubler,
    zener_clipper,
    resonant_charger,
    astable_timer,
)

if __name__ == "__main__":
    report(*MODELS)
