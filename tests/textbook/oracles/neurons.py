"""The expected values of neurons.toml."""

from math import atan, cos, exp, expm1, log, pi, tan

from automaton import Run, dates, down, grid, report, table, up


def refractory_lif():
    rise = log(3)
    cycle = rise + 0.4
    values = table(grid(8, 10), v=lambda t: 1.5 * (1 - exp(-(t % cycle))) * (t % cycle < rise))
    return values + dates(spike=[rise + k * cycle for k in range(5)])


def lif_under_a_square_wave():
    run, spikes, half = Run([0.0], 12, rows=10), [], 0
    while run.goes_on():
        drive, half = (0.3 if half % 2 else 2.2), half + 1
        while run.flow(lambda t, v, i=drive: [i - v], up(lambda t, v: v - 1), stop=1.5 * half) == 0:
            run.y[0] = 0
            spikes.append(run.t)
    return run.table(v=0) + dates(spike=spikes)


def quadratic_neuron():
    cycle = atan(50) + atan(5)
    values = table(grid(10, 10), v=lambda t: tan(t % cycle - atan(5)))
    return values + dates(spike=[cycle, 2 * cycle, 3 * cycle])


def theta_neuron():
    run, spikes = Run([-1.0], 20), []
    while run.goes_on():
        fired = run.flow(
            lambda t, a: [1 - cos(a) + (1 + cos(a)) * (0.1 * t - 0.3)], up(lambda t, a: a - pi)
        )
        if fired == 0:
            run.y[0] = -pi
            spikes.append(run.t)
    return run.table(x=lambda t, a: cos(a)) + dates(spike=spikes)


def adaptive_exponential():
    def slope(t, v, w):
        return [(-10 * (v + 58) + 20 * exp((v + 50) / 2) - w + 210) / 200, (2 * (v + 58) - w) / 120]

    run, spikes = Run([-58.0, 0.0], 240), []
    while run.flow(slope, up(lambda t, v, w: v + 20)) == 0:
        run.y = [-46, run.y[1] + 100]
        spikes.append(run.t)
    return run.table(v=0, w=1) + dates(spike=spikes)


def izhikevich_rebound():
    def slope(current):
        return lambda t, v, u: [0.04 * v * v + 5 * v + 140 - u + current, 0.03 * (0.25 * v - u)]

    run, spikes = Run([-64.0, -16.0], 120), []
    for current, stop in [(0, 20), (-15, 40), (0, 120)]:
        while run.flow(slope(current), up(lambda t, v, u: v - 30), stop=stop) == 0:
            run.y = [-52, run.y[1] + 1]
            spikes.append(run.t)
    return run.table(v=0, u=1) + dates(spike=spikes)


def hodgkin_huxley():
    def slope(current):
        def rates(t, v, m, h, n):
            ionic = 120 * m**3 * h * (v - 50) + 36 * n**4 * (v + 77) + 0.3 * (v + 54.4)
            return [
                current - ionic,
                -0.1 * (v + 40) / expm1(-(v + 40) / 10) * (1 - m) - 4 * exp(-(v + 65) / 18) * m,
                0.07 * exp(-(v + 65) / 20) * (1 - h) - h / (1 + exp(-(v + 35) / 10)),
                -0.01 * (v + 55) / expm1(-(v + 55) / 10) * (1 - n)
                - 0.125 * exp(-(v + 65) / 80) * n,
            ]

        return rates

    run, spikes = Run([-65.0, 0.053, 0.596, 0.318], 40), []
    for start in range(0, 40, 8):
        for current, stop in [(0, start + 2), (20, start + 3), (0, start + 8)]:
            while run.flow(slope(current), up(lambda t, v, *_: v), stop=stop) == 0:
                run.y[0] = 1e-9
                spikes.append(run.t)
    return run.table(v=0) + dates(spike=spikes)


def pulse_coupled_pair():
    run, spikes = Run([0.0, 0.55], 8), ([], [])
    thresholds = up(lambda t, a, b: a - 1), up(lambda t, a, b: b - 1)
    while run.goes_on():
        fired = run.flow(lambda t, a, b: [1.4 - a, 1.4 - b], *thresholds)
        while fired is not None:
            spikes[fired].append(run.t)
            run.y[fired] = 0
            run.y[1 - fired] += 0.15
            fired = 1 - fired if run.y[1 - fired] >= 1 else None
    return run.table(a=0, b=1) + dates(fa=spikes[0], fb=spikes[1])


def mutual_inhibition():
    def slope(t, a, b, sa, sb):
        return [1.6 - a - sb, 1.5 - b - sa, -3 * sa, -3 * sb]

    run, spikes = Run([0.0, 0.4, 0.0, 0.0], 9.6), ([], [])
    thresholds = up(lambda t, a, *_: a - 1), up(lambda t, a, b, *_: b - 1)
    while (fired := run.flow(slope, *thresholds)) is not None:
        spikes[fired].append(run.t)
        run.y[fired] = 0
        run.y[2 + fired] += 0.8
    return run.table(a=0, b=1) + dates(fa=spikes[0], fb=spikes[1])


def self_inhibiting_unit():
    # While x stays on its threshold, the mean of the step is the drive less 0.5.
    def slope(step):
        return lambda t, x, y: [0.25 * t - x - step(t), step(t) - y]

    run = Run([0.0, 0.0], 10, rows=10)
    run.flow(slope(lambda t: 0), up(lambda t, x, y: x - 0.5))
    run.flow(slope(lambda t: 0.25 * t - 0.5), stop=6)
    run.flow(slope(lambda t: 1))
    return run.table(x=0, y=1)


def excitatory_inhibitory_pair():
    run, turn = Run([0.0, 0.0], 5, rows=10), 0
    while run.goes_on():
        # The targets of x and y in each quadrant, and the state that leaves it.
        (to_x, to_y), leaver = [(1, 0), (1, 1), (0, 1), (0, 0)][turn % 4], turn % 2
        run.flow(
            lambda t, x, y, to_x=to_x, to_y=to_y: [to_x - x, to_y - y],
            (up if turn % 4 < 2 else down)(lambda t, *state, k=leaver: state[k] - 0.5),
        )
        turn += 1
    return run.table(x=0, y=1)


def mckean_neuron():
    def slope(gain, offset):
        return lambda t, v, w: [(gain * v + offset - w + 0.5) / 0.1, v - 0.55 * w]

    knees = down(lambda t, v, w: v - 0.125), up(lambda t, v, w: v - 0.625)
    run, knee = Run([0.0, 0.0], 12, rows=10), 0
    while run.goes_on():
        if knee == 0:
            run.flow(slope(-1, 0), up(lambda t, v, w: v - 0.125))
        else:
            run.flow(slope(-1, 1), down(lambda t, v, w: v - 0.625))
        knee = run.flow(slope(1, -0.25), *knees)
    return run.table(v=0, w=1)


def threshold_linear_ring():
    def slope(t, *x):
        return [max(1 - 0.75 * x[k - 1] - 1.5 * x[k - 2], 0) - x[k] for k in range(3)]

    run = Run([0.2, 0.1, 0.0], 32)
    run.flow(slope)
    return run.table(a=0, b=1, c=2)


def depressing_synapse():
    run = Run([1.0, 0.0], 0.48)
    for k in range(11):
        run.flow(lambda t, x, g: [(1 - x) / 0.2, -g / 0.03], stop=0.025 + 0.05 * k)
        store, conductance = run.y
        run.y = [0.6 * store, conductance + 0.4 * store]
    return run.table(x=0, g=1)


MODELS = (
    refractory_lif,
    lif_under_a_square_wave,
    quadratic_neuron,
    theta_neuron,
    adaptive_exponential,
    izhikevich_rebound,
    hodgkin_huxley,
    pulse_coupled_pair,
    mutual_inhibition,
    self_inhibiting_unit,
    excitatory_inhibitory_pair,
    mckean_neuron,
    threshold_linear_ring,
    depressing_synapse,
)

if __name__ == "__main__":
    report(*MODELS)
