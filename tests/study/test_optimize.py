import json
from itertools import combinations

import pytest

from closedform import ErlangDelay, HysteresisQueue, InputError, SetupQueue, optimize
from closedform.study import thresholds

PRICES = {"holding_price": 1, "active_price": 4, "starting_price": 3, "switch_price": 5}
MEASURES = ("mean_jobs", "mean_active_servers", "mean_setup_servers", "switching_rate")
RATES = {"arrival_rate": 2, "service_rate": 1, "setup_rate": "0.5"}


def cheapest(models, prices, limit, server_price=0):
    costs = []
    for model in models:
        solved = model.solve()
        if limit is None or solved.mean_response_time <= limit:
            cost = sum(price * solved[name] for price, name in zip(prices.values(), MEASURES, strict=True))
            costs.append((cost + (server_price and server_price * model.servers), model))
    return min(costs, key=lambda pair: pair[0])


@pytest.mark.parametrize(("server_price", "limit"), [(0, None), (0.5, None), (0.5, 2.0), (0, 2.2)])
def test_the_number_of_servers_matches_exhaustive_search(server_price, limit):
    found = optimize(SetupQueue(**RATES), server_price=server_price, max_response_time=limit, **PRICES)
    cost, model = cheapest(
        [SetupQueue(servers=c, **RATES) for c in range(3, 60)], PRICES, limit, server_price
    )
    assert (found.kind, found.model, found.cost) == ("global", model, pytest.approx(cost, rel=1e-12))


def test_a_search_cut_short_by_its_own_cap_is_not_called_global(monkeypatch):
    monkeypatch.setattr("closedform.study.servers.SPARE_SERVERS", 3)
    assert optimize(SetupQueue(**RATES)).kind == "local"


def test_the_break_even_rates_balance_the_two_policies():
    model = SetupQueue(servers=4, **RATES)
    rates = optimize(model, holding_price=2).break_even
    assert model.replace(setup_rate=rates["power"]).solve().power_ratio == pytest.approx(1, abs=1e-11)
    on_off, always_on = (
        model.replace(setup_rate=rates["cost"]).solve(),
        ErlangDelay(servers=4, arrival_rate=2, service_rate=1).solve(),
    )
    assert 2 * on_off.mean_jobs + on_off.power_cost == pytest.approx(
        2 * always_on.mean_jobs + on_off.always_on_power_cost, rel=1e-11
    )


def test_one_server_breaks_even_where_the_formula_says():
    # With one server the mean starting is (1 − ρ)·λ/(λ + α), so α = λ·(setup power / idle power − 1).
    model = SetupQueue(servers=1, arrival_rate="0.3", service_rate=1, setup_rate=1)
    assert optimize(model).break_even["power"] == pytest.approx(0.2, rel=1e-10)
    assert optimize(model.replace(idle_power=2)).break_even["power"] is None


@pytest.mark.parametrize("limit", [None, 2.6])
def test_thresholds_match_exhaustive_search_by_enumeration_and_by_local_search(limit, monkeypatch):
    pairs = list(combinations(range(1, 10), 2))
    valid = [(f, r) for f in pairs for r in pairs if r[0] < f[0] and r[1] < f[1]]
    cost, model = cheapest([HysteresisQueue(forward=f, reverse=r, **RATES) for f, r in valid], PRICES, limit)
    request = {"servers": 3, "max_threshold": 9, "max_response_time": limit, **RATES, **PRICES}
    found = optimize(HysteresisQueue, **request)
    assert (found.kind, found.model, found.tried) == ("global", model, len(valid))
    monkeypatch.setattr(thresholds, "ENUMERATED", 0)
    found = optimize(HysteresisQueue, **request)
    assert (found.kind, found.cost) == ("local", pytest.approx(cost, rel=1e-12))


def test_any_model_is_optimised_over_the_settings_listed(cli):
    found = json.loads(
        cli(
            "optimize erlang-delay --servers 1:12 --arrival-rate 4 --service-rate 1 --server-price 0.5 --json"
        )[1]
    )
    costs = {
        c: ErlangDelay(servers=c, arrival_rate=4, service_rate=1).solve().mean_jobs + c / 2
        for c in range(5, 13)
    }
    assert found["choice"] == {"servers": min(costs, key=costs.get)}


def test_a_price_on_a_measure_that_the_model_lacks_is_refused():
    with pytest.raises(InputError, match="switching_rate"):
        optimize(ErlangDelay, servers="5:6", arrival_rate=4, service_rate=1, switch_price=1)


@pytest.mark.parametrize(("arrival", "idle"), [("0.99999999999", "0.6"), ("0.5", "1e-8")])
def test_a_break_even_rate_keeps_its_digits_where_the_policies_barely_differ(arrival, idle):
    model = SetupQueue(servers=1, arrival_rate=arrival, service_rate=1, setup_rate=1, idle_power=idle)
    expected = model.arrival_rate * (1 / model.idle_power - 1)
    assert optimize(model).break_even["power"] == pytest.approx(float(expected), rel=1e-9)
