"""The measures in terms of a few sums. The derivations and the numeric kernel all take them from here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from closedform.core.steps import Expr, Sheet


@dataclass(frozen=True)
class Sums:
    """Weights summed: alone, times starting servers, times jobs beyond c; and D⁽¹⁾..D⁽³⁾ of phase c − 1."""

    total: Expr
    starting: Expr
    beyond: Expr
    last: Sequence[Expr]


def write_measures(
    sheet: Sheet,
    result: Callable[[str, Expr, str], Expr],
    rates: Sequence[Expr],
    prices: Sequence[Expr],
    sums: Sums,
    variance: Callable[[Expr, Expr], Expr],
) -> None:
    """`rates` are λ, μ, α and cμ − λ. `variance` gets the mean numbers of jobs and of waiting jobs."""
    (arrival, service, setup, slack), (active_power, setup_power, idle_power) = rates, prices
    m1, m2, m3 = sums.last
    sheet.say(
        "Work is done as fast as it arrives, which fixes the mean number {} of active servers. With {} "
        "servers starting, they turn on at the mean rate {}, and turn off as often.",
        *map(sheet.symbol, ("I", "S", "nu")),
    )
    active = result("mean_active_servers", arrival / service, "E[I]")
    starting = result("mean_setup_servers", sums.starting / sums.total, "E[S]")
    result("switching_rate", setup * starting, "nu")
    sheet.say(
        "An active, a starting and an idle server draw the powers {}, {} and {}. The mean power is compared "
        "with that of the same servers, were the idle ones kept on.",
        *prices,
    )
    power = result("power_cost", active_power * active + setup_power * starting, "C")
    always_on = result("always_on_power_cost", active_power * active + idle_power * (slack / service), "C_on")
    result("power_ratio", power / always_on, "C_rel")
    sheet.say(
        "The last generating function is that of the M/M/c queue times a factor due to setup. So, given that "
        "all servers are active, the queue {} is the M/M/c one plus an independent term {}.",
        *map(sheet.symbol, "QY"),
    )
    extra = result("mean_queue_due_to_setup", (m2 + m3) / (m1 + m2), "E[Y]")
    result("mean_queue_all_active", arrival / slack + extra, "E[Q|I=c]")
    sheet.say(
        "A job that is not in service waits either for a starting server or behind the first c jobs. "
        "That gives the number of jobs {}, and Little's law the waiting time {} and the response time {}.",
        *map(sheet.symbol, "NWT"),
    )
    waiting = (sums.starting + sums.beyond) / sums.total
    jobs = result("mean_jobs", active + waiting, "E[N]")
    result("variance_jobs", variance(jobs, waiting), "Var[N]")
    wait = result("mean_waiting_time", waiting / arrival, "E[W]")
    result("mean_response_time", 1 / service + wait, "E[T]")


ORDER = (
    "mean_jobs",
    "mean_response_time",
    "mean_waiting_time",
    "variance_jobs",
    "mean_active_servers",
    "mean_setup_servers",
    "switching_rate",
    "power_cost",
    "always_on_power_cost",
    "power_ratio",
    "mean_queue_due_to_setup",
    "mean_queue_all_active",
)
"""The order in which measures are returned, which is not the order in which they are derived."""
