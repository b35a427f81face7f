"""The expected values of process.toml."""

from math import cos, exp, log, sin, sqrt

from automaton import Run, dates, down, grid, report, table, up


def overflowing_tank():
    def excess(t, h, spilt):
        return 0.6 + 0.5 * sin(t) - 0.5 * sqrt(h)

    run = Run([0.5, 0.0], 16)
    while run.goes_on():
        run.flow(lambda *p: [excess(*p), 0], up(lambda t, h, spilt: h - 1))
        run.y[0] = 1
        run.flow(lambda *p: [0, excess(*p)], down(excess))
    return run.table(h=0, spilt=1)


def sump_that_runs_dry():
    def excess(t, h):
        return 0.4 + 0.4 * sin(t) - 0.6

    run = Run([0.3], 16, rows=16)
    while run.goes_on():
        run.flow(lambda t, h: [excess(t, h)], down(lambda t, h: h))
        run.y[0] = 0
        run.flow(lambda t, h: [0], up(excess))
    return run.table(h=0)


def tank_emptied_and_refilled():
    # The root of the level falls by 0.5 in a unit of time, so the tank is empty at time 2.
    run = Run([0.0], 8, rows=10)
    run.flow(lambda t, h: [0], stop=3)
    run.flow(lambda t, h: [0.8 - sqrt(max(h, 0))])
    return run.table(h=lambda t, h: (1 - t / 2) ** 2 if t < 2 else h)


def weir_between_tanks():
    def slope(feed, is_over):
        def rates(t, a, b):
            weir = 2 * abs(a - 1) ** 1.5 if is_over else 0
            return [feed - 0.1 * a - weir, weir - 0.3 * b]

        return rates

    run = Run([0.0, 0.0], 12)
    run.flow(slope(0.6, False), up(lambda t, a, b: a - 1))
    run.flow(slope(0.6, True), stop=7)
    run.flow(slope(0, True), down(lambda t, a, b: a - 1))
    run.flow(slope(0, False))
    return run.table(a=0, b=1)


def relay_test_with_dead_time():
    run, way, rises = Run([-0.5], 8), 1, []
    while run.goes_on():

        def slope(t, y, way=way):
            return [way - y]

        if run.flow(slope, up(lambda t, y, way=way: way * y)) == 0 and way == 1:
            rises.append(run.t)
        run.flow(slope, stop=run.t + 0.4)
        way = -way
    return run.table(y=0) + dates(rise=rises)


def back_calculation():
    def slope(target):
        def rates(t, y, s):
            wanted = 2 * (target - y) + s
            valve = min(max(wanted, 0), 1)
            return [(valve - y) / 2, 1.5 * (target - y) + valve - wanted]

        return rates

    run = Run([0.0, 0.0], 16)
    run.flow(slope(1.2), stop=7)
    run.flow(slope(0.3))
    return run.table(y=0, s=1)


def limited_integrator():
    def error(t, y, s):
        return 0.5 + 0.8 * sin(0.5 * t) - y

    run = Run([0.0, 0.2], 24, rows=12)
    while run.goes_on():
        limit = run.flow(
            lambda t, y, s: [s - y, error(t, y, s)],
            down(lambda t, y, s: s),
            up(lambda t, y, s: s - 1),
        )
        if limit is not None:
            run.y[1] = limit
            run.flow(lambda t, y, s: [s - y, 0], (up, down)[limit](error))
    return run.table(y=0, s=1)


def override_selector():
    def slope(t, flow, pressure, reset):
        valve = min(2 * (1 - flow), 3 * (1.2 - pressure)) + reset
        resistance = 1 + 0.6 * sin(0.4 * t)
        return [valve - flow, (resistance * flow - pressure) / 0.5, valve - reset]

    run = Run([0.0, 0.0, 0.3], 24)
    run.flow(slope)
    return run.table(flow=0, pressure=1)


def three_position_control():
    # The disturbance is weaker than the actuator, so the level stays on an edge until it turns.
    run = Run([1.0], 12, rows=16)
    run.flow(lambda t, h: [0.5 * cos(t) - 1], down(lambda t, h: h - 0.2))
    while run.goes_on():
        edge = 0.2 if run.y[0] > 0 else -0.2
        run.y[0] = edge
        if edge * cos(run.t) > 0:
            run.flow(lambda t, h: [0], down(lambda t, h, edge=edge: edge * cos(t)))
        run.flow(lambda t, h: [0.5 * cos(t)], up(lambda t, h: abs(h) - 0.2))
    return run.table(h=0)


def stepped_vessel():
    def level(t):
        volume = 3.5 * (1 - cos(t)) + 0.25
        for band, area in enumerate([1, 4, 0.5, 2]):
            if volume <= area:
                return band + volume / area
            volume -= area
        raise ValueError("it overflows")

    return table(grid(9, 12), h=level)


def valve_characteristic():
    def flow(x):
        points = [0, 0.1, 0.3, 0.7, 1.5]
        k = min(int(4 * x), 3)
        return points[k] + (points[k + 1] - points[k]) * (4 * x - k)

    run = Run([0.0, 0.05], 16)
    run.flow(lambda t, y, x: [flow(x) - y, 0.5 * (0.8 - y)])
    return run.table(y=0, x=1)


def quantised_sensor():
    # The reading is k/4 from (k - 0.5)/4 up. At 0.875 both of its values push back.
    run = Run([0.0], 1, rows=10)
    for k in range(4):
        run.flow(lambda t, y, k=k: [4 * (1.1 - k / 4) - y], up(lambda t, y, k=k: y - (k + 0.5) / 4))
    assert 4 * (1.1 - 1) - 0.875 < 0 < 4 * (1.1 - 0.75) - 0.875
    run.flow(lambda t, y: [0])
    return run.table(y=0)


def rate_limited_valve():
    run, way = Run([-1.0], 12, rows=12), 1
    while run.goes_on():
        run.flow(lambda t, x, way=way: [0.9 * way], up(lambda t, x, way=way: way * (x - sin(t))))
        if abs(cos(run.t)) < 0.9:
            run.flow(lambda t, x: [cos(t)], up(lambda t, x: abs(cos(t)) - 0.9))
        run.y[0], way = sin(run.t), 1 if cos(run.t) > 0 else -1
    return run.table(x=0)


def batch_reactor():
    heating = log(3)
    cycle = 2 + heating + 1

    def level(t):
        since = t % cycle
        return min(0.2 + 0.4 * since, 1, 1 - 0.8 * (since - 2 - heating))

    def warmth(t):
        since = t % cycle
        return 0 if since < 2 else min(1.5 * (1 - exp(2 - since)), 1)

    values = table(grid(12, 16), h=level, warmth=warmth)
    return values + dates(done=[cycle, 2 * cycle])


MODELS = (
    overflowing_tank,
    sump_that_runs_dry,
    tank_emptied_and_refilled,
    weir_between_tanks,
    relay_test_with_dead_time,
    back_calculation,
    limited_integrator,
    override_selector,
    three_position_control,
    stepped_vessel,
    valve_characteristic,
    quantised_sensor,
    rate_limited_valve,
    batch_reactor,
)

if __name__ == "__main__":
    report(*MODELS)
