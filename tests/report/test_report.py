"""What the report says and chooses, from made-up tables and series."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

from windecho.report import findings
from windecho.report.charts import places, plots
from windecho.report.quantity import POWER, SHARE, WIND


def scores_of(rmse, suffix="m_s"):
    rows = [
        {"method": method, "sites": "all", "lead": lead, "lead_hours": lead}
        | {f"rmse_{suffix}": value, f"mae_{suffix}": 0.8 * value}
        for method, values in rmse.items()
        for lead, value in enumerate(values, 1)
    ]
    return pd.DataFrame(rows)


def covered(share):
    row = {"method": "s-esn", "sites": "all", "lead": 1, "level": 0.9, "sd": 0.01}
    return pd.DataFrame([row | {"coverage": share}])


def test_the_findings_name_the_methods_and_say_what_went_against_the_model():
    scores = scores_of({"s-esn": [1, 1.5], "var": [1.0001, 1.6], "persistence": [0.8, 2]})
    assert findings.findings(scores, covered(0.9), None, "s-esn", "") == [
        "In m/s, the smallest RMSE is that of persistence 1 h ahead; of S-ESN 2 h ahead.",
        "At 1 h ahead the best other method is persistence. The RMSE of S-ESN is 25% larger.",
        "At 2 h ahead the best other method is VAR. The RMSE of S-ESN is 6.2% smaller.",
        "Persistence has a smaller mean absolute error 1 h ahead.",
    ]
    model, error, gain, _ = findings.cards(scores, covered(0.9), "s-esn", "Saved.")
    assert "1 of the 2 leads" in model.text and error.value == "0.80 m/s"
    assert (gain.value, gain.tone) == ("25% larger", "fair")


@pytest.mark.parametrize(
    ("share", "verdict"), [(0.91, "can be trusted"), (0.94, "a little wide"), (0.8, "too narrow")]
)
def test_the_verdict_on_the_intervals_follows_their_coverage(share, verdict):
    scores = scores_of({"s-esn": [0.1], "persistence": [0.2]}, "share")
    cards = findings.cards(scores, covered(share), "s-esn", "")
    assert (cards[1].value, cards[-1].value) == ("8.0% of capacity", verdict)


def test_a_lead_that_may_be_chance_is_named():
    tests = pd.DataFrame({"lead": [1, 2], "best": "s-esn", "next": "var", "p_value": [0.3, 0.001]})
    assert findings.chance_finding(tests, 3).endswith(": S-ESN and VAR 3 h ahead.")


@pytest.mark.parametrize("seed", range(5))
def test_the_weeks_are_the_windiest_and_the_worst_of_those_with_data(seed):
    rng = np.random.default_rng(seed)
    observed = rng.gamma(4, 1, 700)
    forecasts = observed + rng.standard_normal((2, 700))
    observed[300:328] = np.nan
    observed[310] = 1000
    typical, windiest, worst = places.choose_weeks(observed, forecasts, 28)
    whole = [s for s in range(0, 673, 4) if np.isfinite(observed[s : s + 28]).mean() >= 0.8]
    level = {s: np.nanmean(observed[s : s + 28]) for s in whole}
    error = {s: np.nanmean(np.abs(forecasts - observed)[:, s : s + 28]) for s in whole}
    assert (windiest, worst) == (max(level, key=level.get), max(error, key=error.get))
    for values in (level, error):
        assert 0.3 < np.mean(np.array(list(values.values())) < values[typical]) < 0.7


def test_a_site_that_is_silent_throughout_still_has_its_forecasts():
    nothing = np.full(100, np.nan)
    entry = places.over_weeks(places.Place("a", "site", WIND), nothing, np.ones((1, 1, 100)), 48)
    assert set(entry["observed"][0]) == {None} and len(entry["forecast"][0][0][0]) == 48


@pytest.mark.parametrize(("quantity", "top"), [(WIND, 3), (WIND, 40), (POWER, 5e5), (SHARE, 1)])
def test_values_keep_three_digits(quantity, top):
    values = np.random.default_rng(0).random(50) * top
    entry = places.Place("a", "site", quantity).entry(values=values)
    back = np.array(entry["values"]) / 10 ** entry["digits"] / quantity.factor
    np.testing.assert_allclose(back, values, atol=top / 290)


@pytest.mark.parametrize("shape", [(300, 170), (5000, 1)])
def test_a_sample_of_sites_covers_the_map(shape):
    points = np.indices(shape).reshape(2, -1).T / 20
    sample = plots.spread_sites(points, 60)
    side = np.sqrt(np.prod(shape) / 60) if min(shape) > 1 else max(shape) / 60
    assert 40 <= len(sample) <= 60
    assert KDTree(points[sample]).query(points)[0].max() < 1.5 * side / 20


def test_few_leads_stand_for_many():
    assert places.shown_leads(3) == [1, 2, 3]
    assert places.shown_leads(48) == [1, 2, 6, 12, 36, 48]
