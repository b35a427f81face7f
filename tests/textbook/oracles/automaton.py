"""Follows a hybrid automaton one mode at a time, and prints its values as the cases want them.

Each of the other files here needs SciPy, and prints the expected values of the .toml file of its
name: `python3 mechanics.py`.
"""

from scipy.integrate import solve_ivp

# A guard fires this far past zero, so that one which starts on zero does not fire at once.
MARGIN = 1e-13
# A rebound slower than this ends its series of impacts. The rest would last about as long.
REST = 1e-5


def up(level):
    """A guard that ends a flow where `level(t, *state)` rises through zero."""

    def guard(t, state):
        return level(t, *state) - MARGIN

    guard.terminal, guard.direction = True, 1
    return guard


def down(level):
    return up(lambda *point: -level(*point))


def grid(until, rows):
    return [round(until * k / rows, 12) for k in range(1, rows + 1)]


def words(numbers):
    return " ".join(f"{round(number, 9) + 0.0:.7g}" for number in numbers)


def table(times, **columns):
    """An `at` block. A column is a list of values, or a function of the time."""
    lines = [f"time: {words(times)}"]
    for name, column in columns.items():
        lines.append(f"{name}: {words(map(column, times) if callable(column) else column)}")
    return 'at = """\n' + "\n".join(lines) + '"""\n'


def dates(**events):
    return "".join(f'dates.{name} = "{words(times)}"\n' for name, times in events.items())


class Run:
    """The time `t` and the state `y`, which the caller may reset between two flows."""

    def __init__(self, state, until, rows=8):
        self.t, self.y, self.until = 0.0, list(state), until
        self.times, self.rows = grid(until, rows), []

    def goes_on(self):
        return self.t < self.until

    def flow(self, slope, *guards, stop=None):
        """Follows `slope(t, *state)`. Gives the index of the guard that ends it, if one does."""
        stop = self.until if stop is None else min(stop, self.until)
        if stop <= self.t:
            return None
        solution = solve_ivp(
            lambda t, state: slope(t, *state),
            (self.t, stop),
            self.y,
            method="DOP853",
            events=guards,
            dense_output=True,
            rtol=1e-12,
            atol=1e-14,
            first_step=min(1e-9 * self.until, stop - self.t),
            max_step=self.until / 2000,
        )
        if not solution.success:
            raise RuntimeError(solution.message)
        self.t, self.y = solution.t[-1], list(solution.y[:, -1])
        self.rows += [solution.sol(t) for t in self.times[len(self.rows) :] if t <= self.t]
        return next((k for k, found in enumerate(solution.t_events) if len(found)), None)

    def table(self, **columns):
        """A column is the index of a state, or a function of the time and the state."""

        def values(column):
            rows = zip(self.times, self.rows, strict=True)
            return [column(t, *row) if callable(column) else row[column] for t, row in rows]

        return table(self.times, **{name: values(column) for name, column in columns.items()})


def report(*models):
    for model in models:
        print(f"[{model.__name__}]\n{model()}")
