"""A column of balls in Siconos, by Moreau and Jean's scheme: `column.py BALLS STEP`.

The balls are those of ../programs/column.sig. It prints the heights at time 10.
"""

import sys
import time
from itertools import pairwise

from siconos import kernel  # type: ignore[import-not-found]

DIAMETER = 0.1
RESTITUTION = 0.5
UNTIL = 10.0


def heights(count: int, step: float) -> list[float]:
    system = kernel.NonSmoothDynamicalSystem(0.0, UNTIL)
    law = kernel.NewtonImpactNSL(RESTITUTION)
    balls = [kernel.LagrangianLinearTIDS([1.0 + 0.7 * k], [0.0], [[1.0]]) for k in range(count)]
    for ball in balls:
        ball.setFExtPtr([-9.81])
        system.insertDynamicalSystem(ball)
    system.link(kernel.Interaction(law, kernel.LagrangianLinearTIR([[1.0]])), balls[0])
    for lower, upper in pairwise(balls):
        gap = kernel.LagrangianLinearTIR([[-1.0, 1.0]], [-DIAMETER])
        system.link(kernel.Interaction(law, gap), lower, upper)
    dates = kernel.TimeDiscretisation(0.0, step)
    kernel.TimeStepping(system, dates, kernel.MoreauJeanOSI(0.5), kernel.LCP()).run()
    return [float(ball.q()[0]) for ball in balls]


started = time.perf_counter()
final = heights(int(sys.argv[1]), float(sys.argv[2]))
print(f"running: {time.perf_counter() - started} s", file=sys.stderr)
print(*final, sep=",")
