"""Each cost in `support/costs.py` beside its measured time, on one core.

    python benchmarks/costs.py FILE... [--seconds 5]

The files are solved while a timer samples the stack. A sample's time goes to the operation that the innermost
counting function on the stack counts, so it includes whatever that function calls and nothing else counts.
"""

import argparse
import signal
import sys
import time
from collections import Counter
from types import CodeType, FrameType

from strategies import GAP, alone, warm_up

import sparsepop_py as spop
from sparsepop_py.support import costs, run

TICK = 0.002
NAMES = {value: name for name, value in vars(costs).items() if isinstance(value, costs.Operation)}


class Sampler:
    def __init__(self) -> None:
        self.counted, self.measured = Counter[str](), Counter[tuple[CodeType, ...]]()
        self.operations: dict[CodeType, str] = {}
        self._last = 0.0

    def start(self) -> None:
        def spend(operation: costs.Operation, **sizes: float) -> None:
            frame = sys._getframe(1)
            if frame.f_code.co_name == "spend":  # a meter, which counts for its caller
                frame = sys._getframe(2)
            name = self.operations.setdefault(frame.f_code, NAMES[operation])
            self.counted[name] += (seconds := operation.seconds(**sizes))
            run.spend(seconds)

        costs.Operation.spend, self._last = spend, time.perf_counter()
        signal.signal(signal.SIGALRM, self._sample)
        signal.setitimer(signal.ITIMER_REAL, TICK, TICK)

    def _sample(self, _: int, frame: FrameType | None) -> None:
        """A signal waits for a call into C to end, so a sample weighs as much as the time since the last."""
        stack, now = [], time.perf_counter()
        while frame is not None:
            stack.append(frame.f_code)
            frame = frame.f_back
        self.measured[*stack] += now - self._last
        self._last = time.perf_counter()

    def stop(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)

    def lines(self) -> list[str]:
        measured = Counter[str]()
        for stack, seconds in self.measured.items():
            measured[next((self.operations[code] for code in stack if code in self.operations), "")] += (
                seconds
            )
        lines = ["| Operation | Counted (s) | Measured (s) | Ratio |", "|---|--:|--:|--:|"]
        for name, counted in (+self.counted).most_common():
            lines.append(
                f"| {name} | {counted:.2f} | {measured[name]:.2f} | {measured[name] / counted:.2f} |"
            )
        return [*lines, f"| all else | | {measured['']:.2f} | |"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--seconds", type=float, default=5, help="the limit for each file")
    options, sampler = parser.parse_args(), Sampler()
    problems = [spop.read(path) for path in options.files]
    warm_up()
    sampler.start()
    with alone("default"):
        for problem in problems:
            spop.solve(problem, gap=GAP, time_limit=options.seconds, progress=False)
    sampler.stop()
    print(*sampler.lines(), sep="\n")


if __name__ == "__main__":
    main()
