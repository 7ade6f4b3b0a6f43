"""The exact model in time proportional to its number of states, without subtraction.

Levels have many entries, which is why Golubchik and Lui turned to bounds. But group the states by the number
j of active servers instead. That number falls only from j + 1 to j, and only into (R_j, j, j). So by their
Theorem 3 all flow to higher j can be folded into that one state, and the weights for j follow from those for
j − 1. For one j the levels form a chain of strips, each entered at one state from below and one from above.
"""

from collections.abc import Callable
from typing import NamedTuple

from numeric.arithmetic import Number
from numeric.hysteresis.strip import Profile, Rates, Strip, combined
from numeric.hysteresis.tail import Tail

Weights = dict[tuple[int, int], Profile]
"""The profile of each strip, by (active servers, level)."""


class Passage(NamedTuple):
    """A strip above the lowest: its weights from activations, and from a unit flow at each entry."""

    strip: Strip
    fed: Profile
    from_below: Profile
    from_above: Profile | None
    falling: Number
    """The flow in from above that activations cause."""
    echo: Number
    """The flow in from above that a unit flow from below causes."""


def solve(rates: Rates, tail: Tail, report: Callable[[int], None]) -> tuple[Number, Weights]:
    """Unnormalised weights of the empty state and of every strip."""
    policy, servers = rates.policy, rates.policy.servers
    weights: Weights = {}
    returning = [rates.zero] * servers
    done = 0
    for active in range(1, servers + 1):
        levels = range(active, servers + 1)
        strips = [Strip(rates, active, k, tail.deficits[active - 1] if k == servers else 1) for k in levels]
        feeds = [
            weights[active - 1, k].times((k - active + 1) * rates.setup) if active > 1 else None
            for k in levels
        ]
        inflows = [[(policy.top, returning[active - 1])] if k == servers else [] for k in levels]
        if active == 1:
            inflows[0].append((1, rates.one * rates.arrival))
        fed = list(map(Strip.occupancy, strips, feeds, inflows))
        if active < servers:
            # All that enters this j or a higher one above the lowest level has to come down through it.
            above = sum(feed.total for feed in feeds[1:] if feed) + sum(returning[active - 1 :])
            fed = _join(rates, active, strips, fed, above)
        weights.update(((active, k), profile) for k, profile in zip(levels, fed, strict=True))
        tail.send_back(active - 1, fed[-1].at(-1), returning)
        report(done := done + sum(len(strip.span) for strip in strips))
    return rates.one, weights


def _join(rates: Rates, active: int, strips: list[Strip], fed: list[Profile], above: Number) -> list[Profile]:
    """Add to each strip's weights those due to the flows between levels."""
    lowest = strips[0]
    from_above = lowest.occupancy(None, [(rates.policy.entry_from_above(active), rates.one)])
    profiles = [combined([fed[0], from_above.times((above + lowest.up(fed[0])) / lowest.down(from_above))])]
    rising = lowest.up(profiles[0])
    for passage in reversed(_descend(rates, active, strips, fed)):
        parts = [passage.fed, passage.from_below.times(rising)]
        if passage.from_above:
            parts.append(passage.from_above.times(passage.falling + passage.echo * rising))
        profiles.append(combined(parts))
        rising = passage.strip.up(profiles[-1])
    return profiles


def _descend(rates: Rates, active: int, strips: list[Strip], fed: list[Profile]) -> list[Passage]:
    """Eliminate the levels from the last down to active + 1."""
    policy, passages = rates.policy, []
    # Of the levels already eliminated: the chance that a flow into them comes back, the chance that an
    # activation ends it instead, and the flow that they send down of their own.
    back = ended = sent = rates.zero
    for level in range(policy.servers, active, -1):
        strip, own = strips[level - active], fed[level - active]
        from_below = strip.occupancy(None, [(policy.entry_from_below(level), rates.one)])
        if level == policy.servers:
            passages.append(Passage(strip, own, from_below, None, rates.zero, rates.zero))
            back, sent = strip.down(from_below), strip.down(own)
            escape = strip.up(from_below) * strip.escape
            ended = from_below.total * strip.activation + escape
            continue
        from_above = strip.occupancy(None, [(policy.entry_from_above(level), rates.one)])
        down, up = strip.down(from_above), strip.up(from_below)
        stopped = from_above.total * strip.activation + strip.up(from_above) * ended
        leaving = down + stopped
        falling, echo = (sent + back * strip.up(own)) / leaving, back * up / leaving
        passages.append(Passage(strip, own, from_below, from_above, falling, echo))
        ended = from_below.total * strip.activation + up * ended + echo * stopped
        back, sent = strip.down(from_below) + echo * down, strip.down(own) + falling * down
    return passages
