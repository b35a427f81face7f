"""The expected values of mechanics.toml."""

from math import asin, atan, copysign, cos, pi, sin, sqrt

from automaton import REST, Run, dates, down, grid, report, table, up

G = 9.81


def still(t, *state):
    return [0.0] * len(state)


def floor_and_ceiling():
    run = Run([0.5, 9.0], 4, rows=10)
    while run.goes_on():
        side = run.flow(lambda t, h, v: [v, -G], down(lambda t, h, v: h), up(lambda t, h, v: h - 1))
        if side is not None:
            run.y = [side, -0.7 * run.y[1]]
            if abs(run.y[1]) < REST:
                run.y[1] = 0
                run.flow(still)
    return run.table(h=0, v=1)


def impact_oscillator():
    run, hits = Run([1.0, 0.0], 24), []
    while run.flow(lambda t, x, v: [v, cos(2 * t) - x], down(lambda t, x, v: x)) == 0:
        run.y = [0, -0.8 * run.y[1]]
        hits.append(run.t)
    return run.table(x=0, v=1) + dates(hit=hits)


def pendulum_on_a_leaning_wall():
    run = Run([1.2, 0.0], 4, rows=10)
    while run.flow(lambda t, a, w: [w, -G * sin(a)], down(lambda t, a, w: a - 0.2)) == 0:
        run.y = [0.2, -0.6 * run.y[1]]
        if run.y[1] < REST:
            run.y[1] = 0
            run.flow(still)
    return run.table(a=0, w=1)


def pendulum_and_peg():
    run = Run([0.6, 0.0], 6)
    while run.goes_on():
        run.flow(lambda t, a, s: [s, -G * sin(a)], down(lambda t, a, s: a))
        run.flow(lambda t, a, s: [s / 0.4, -G * sin(a)], up(lambda t, a, s: a))
    return run.table(a=0, s=1)


def rocking_block():
    run, side = Run([0.2, 0.0], 6, rows=12), 1
    while run.goes_on():
        run.flow(
            lambda t, a, w, side=side: [w, -9 * sin(0.3 * side - a)],
            down(lambda t, a, w, side=side: side * a),
        )
        run.y, side = [0, 0.75 * run.y[1]], -side
        if abs(run.y[1]) < REST:
            run.y[1] = 0
            run.flow(still)
    return run.table(a=0, w=1)


def elastic_backlash():
    def slope(flank):
        def rates(t, twist, motor, load):
            torque = 50 * (twist - 0.1 * flank) if flank else 0
            return [motor - load, sin(t) - 0.5 * motor - torque, (torque - 0.5 * load) / 2]

        return rates

    run = Run([0.0, 0.0, 0.0], 12)
    while run.goes_on():
        met = run.flow(slope(0), up(lambda t, d, *_: d - 0.1), down(lambda t, d, *_: d + 0.1))
        flank = 1 if met == 0 else -1
        run.flow(slope(flank), down(lambda t, d, *_, flank=flank: flank * d - 0.1))
    return run.table(twist=0, motor=1, load=2)


def rigid_backlash():
    # The gap d and its rate r. The momentum a + 2b is sin(t), whatever the impacts do.
    run = Run([0.0, 0.0], 10, rows=10)
    while run.goes_on():
        met = run.flow(
            lambda t, d, r: [r, cos(t)],
            up(lambda t, d, r: d - 0.05),
            down(lambda t, d, r: d + 0.05),
        )
        flank = 1 if met == 0 else -1
        run.y = [0.05 * flank, -0.4 * run.y[1]]
        if abs(run.y[1]) < REST:
            run.y[1] = 0
            run.flow(still, down(lambda t, d, r, flank=flank: flank * cos(t)))
    return run.table(
        gap=0, a=lambda t, d, r: (sin(t) + 2 * r) / 3, b=lambda t, d, r: (sin(t) - r) / 3
    )


def tilting_plank():
    def slope(way):
        return lambda t, x, v: [v, G * (sin(0.1 * t) - 0.4 * way * cos(0.1 * t))]

    run = Run([0.0, -3.0], 6, rows=12)
    run.flow(slope(-1), up(lambda t, x, v: v))
    run.y[1] = 0
    run.flow(still, stop=10 * atan(0.4))
    run.flow(slope(1))
    return run.table(x=0, v=1)


def block_on_a_shaken_table():
    # In the frame of the table, whose acceleration is 1.1 sin(t).
    run = Run([0.0, 0.0], 12, rows=12)
    while run.goes_on():
        if abs(1.1 * sin(run.t)) < 1:
            run.flow(still, up(lambda t, x, r: abs(1.1 * sin(t)) - 1))
        way = -copysign(1, sin(run.t))
        run.flow(
            lambda t, x, r, way=way: [r, -1.1 * sin(t) - way],
            down(lambda t, x, r, way=way: way * r),
        )
        run.y[1] = 0
    return run.table(slip=0, v=lambda t, x, r: r - 1.1 * cos(t))


def stacked_blocks():
    def top(t):
        return max(t - 2, 0) ** 2 / 4 if t < 4 else t - 3

    def bottom(t):
        return top(t) if t < 4 else 1 + ((t - 3) ** 2 - 1) / 2

    return table(grid(6, 8), top=top, bottom=bottom)


def hertz_contact():
    run = Run([1.0, 0.0], 2.4)
    while run.goes_on():
        run.flow(lambda t, h, v: [v, -G], down(lambda t, h, v: h))
        run.flow(
            lambda t, h, v: [v, -G + 1e5 * abs(h) ** 1.5 * (1 - 0.1 * v)], up(lambda t, h, v: h)
        )
    return run.table(h=0, v=1)


def round_billiard():
    # Each chord lies 0.6 from the centre, is 1.6 long, and is the one before, turned.
    turn = -(pi - 2 * asin(0.6))

    def place(t):
        chord, along = divmod(t + 0.8, 1.6)
        return complex(along - 0.8, 0.6) * complex(cos(chord * turn), sin(chord * turn))

    values = table(grid(15, 10), x=lambda t: place(t).real, y=lambda t: place(t).imag)
    return values + dates(hit=[0.8 + 1.6 * k for k in range(9)])


def elastoplastic_oscillator():
    run = Run([0.0, 0.0, 0.0], 16)
    while run.goes_on():
        run.flow(
            lambda t, x, v, f: [v, 0.8 * sin(1.8 * t) - f, 4 * v],
            up(lambda t, x, v, f: abs(f) - 1),
        )
        run.y[2] = copysign(1, run.y[2])
        run.flow(lambda t, x, v, f: [v, 0.8 * sin(1.8 * t) - f, 0], down(lambda t, x, v, f: f * v))
    return run.table(x=0, v=1, f=2)


def cam_follower():
    # The gap g between the follower and the cam, whose lift is 0.5 (1 - cos 2t).
    def parting(t, g, r):
        return -0.5 - (g + 0.5 * (1 - cos(2 * t))) - 2 * cos(2 * t)

    run = Run([0.0, 0.0], 8, rows=16)
    while run.goes_on():
        if run.y[1] < REST:
            run.y[1] = 0
            run.flow(still, up(parting))
        run.flow(lambda t, g, r: [r, parting(t, g, r)], down(lambda t, g, r: g))
        run.y = [0, -0.3 * run.y[1]]
    return run.table(gap=0, x=lambda t, g, r: g + 0.5 * (1 - cos(2 * t)))


def buffer_stop():
    # They meet at time 1, and the spring of stiffness 1 is compressed by the pair for half a swing.
    rate = sqrt(1 / 2)
    parting = 1 + pi / rate

    def wagon(t):
        if t < 1:
            return t - 1
        return 0.5 / rate * sin(rate * (t - 1)) if t < parting else -0.5 * (t - parting)

    def buffer(t):
        if t < 1:
            return 0
        return wagon(t) if t < parting else -0.5 * sin(t - parting)

    return table(grid(9, 12), wagon=wagon, buffer=buffer)


MODELS = (
    floor_and_ceiling,
    impact_oscillator,
    pendulum_on_a_leaning_wall,
    pendulum_and_peg,
    rocking_block,
    elastic_backlash,
    rigid_backlash,
    tilting_plank,
    block_on_a_shaken_table,
    stacked_blocks,
    hertz_contact,
    round_billiard,
    elastoplastic_oscillator,
    cam_follower,
    buffer_stop,
)

if __name__ == "__main__":
    report(*MODELS)
