"""The shortest queue: many digits for few servers, and the paper's tolerance for many."""

from collections.abc import Iterator
from fractions import Fraction

from benchmarks.harness import Row, command, duration, fresh_process, within

REACH = (
    (50, "0.95", "0.005"),
    (50, "0.95", "1e-6"),
    (50, "0.99", "0.005"),
    (200, "0.95", "0.005"),
    (500, "0.95", "0.005"),
)


def options(servers: int, load: str) -> str:
    return f"shortest-queue --servers {servers} --arrival-rate {servers * Fraction(load)} --service-rate 1"


def rows() -> Iterator[Row]:
    yield within("2 servers, load 0.99, 30 digits", command(f"solve {options(2, '0.99')} --digits 30"), 5)
    yield within(
        "10 servers, load 0.9, to 0.005", command(f"bracket {options(10, '0.9')} --tolerance 0.005"), 30
    )
    yield Row("10 servers, load 0.9, float64", duration(command(f"solve {options(10, '0.9')}")))
    yield Row("3 servers, load 0.8, 30 digits", duration(command(f"solve {options(3, '0.8')} --digits 30")))
    for servers, load, tolerance in REACH:
        traffic = servers * Fraction(load)
        time, megabytes = fresh_process(
            "from closedform import ShortestQueue\n"
            f"queue = ShortestQueue(servers={servers}, arrival_rate='{traffic}', service_rate=1)\n"
            f"assert queue.bracket('{tolerance}').converged"
        )
        yield Row(f"{servers} servers, load {load}, to {tolerance}", f"{duration(time)}, {megabytes:.0f} MB")
