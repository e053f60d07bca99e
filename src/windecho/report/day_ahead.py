"""What the report of a study with a schedule opens with: its scores by hour of delivery."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windecho.core.schedule import Schedule
from windecho.evaluation.delivery import CLIMATOLOGY
from windecho.methods import REFERENCE, TITLES
from windecho.report import findings
from windecho.report.charts.plots import GREY, Chart, Plot, line, plain_line, plot
from windecho.report.findings import Card
from windecho.report.quantity import SHARE, WIND, Quantity
from windecho.report.sections import Section
from windecho.report.tables import Table

MEASURES = {"pinball": "Pinball loss", "median_mae": "MAE", "rmse": "RMSE"}
TITLE = type(TITLES)(TITLES | {CLIMATOLOGY: "Climatology"})  # which knows custom methods too
_COVERAGE = "coverage_"


@dataclass(frozen=True)
class DayAhead:
    """The tables delivery.csv and reliability.csv, shown for the recommended `method`."""

    schedule: Schedule
    delivery: pd.DataFrame
    reliability: pd.DataFrame
    method: str

    @property
    def _quantity(self) -> Quantity:
        return WIND if f"rmse_{WIND.suffix}" in self.delivery else SHARE

    @property
    def _levels(self) -> dict[str, float]:
        """The level of each interval in percent, by its column, widest first."""
        names = [name for name in self.delivery if name.startswith(_COVERAGE)]
        return {name: float(name.removeprefix(_COVERAGE)) for name in names}

    @property
    def _by_hour(self) -> pd.DataFrame:
        """The MEASURES in the unit that is shown, and the coverage in percent."""
        rows = self.delivery
        errors = {name: self._quantity.column(rows, name) for name in MEASURES}
        return rows.assign(**errors, **{name: 100 * rows[name] for name in self._levels})

    @property
    def _overall(self) -> pd.DataFrame:
        """The same over all hours, by method, with the lowest pinball loss first."""
        rows = self._by_hour.set_index("method")
        values = rows[[*MEASURES, *self._levels]].assign(rmse=rows.rmse**2)
        sums = values.mul(rows["count"], axis=0).groupby("method").sum()
        means = sums.div(rows["count"].groupby("method").sum(), axis=0)
        return means.assign(rmse=np.sqrt(means.rmse)).sort_values("pinball", kind="stable")

    def cards(self, model: str) -> list[Card]:
        """As `findings.cards`, over all deliveries: one lead has too few forecasts to judge by."""
        overall, quantity = self._overall, self._quantity
        of_method, usual = overall.loc[self.method], overall.loc[CLIMATOLOGY]
        best, gain = overall.index[0], 1 - of_method.pinball / usual.pinball
        rank = f"In this test {TITLE[best]} had a lower pinball loss."
        if best == self.method:
            rank = f"The lowest pinball loss of {len(overall) - 1} methods."
        held = [(level / 100, of_method[name] / 100) for name, level in self._levels.items()]
        coverage = pd.DataFrame(held, columns=["level", "coverage"])
        return [
            Card(
                "The model to use" if model else "The method", TITLE[self.method], f"{rank} {model}"
            ),
            Card(
                "Off on average by",
                quantity.text(of_method.median_mae),
                f"over all that was delivered. Climatology: {quantity.text(usual.median_mae)}.",
            ),
            Card(
                "Pinball loss against climatology",
                findings.size_of(gain),
                f"{quantity.text(of_method.pinball)}, against {quantity.text(usual.pinball)}.",
                "good" if gain > 0.005 else "poor",
            ),
            findings.interval_card(coverage.assign(method=self.method, sites="all"), self.method),
        ]

    def findings(self) -> list[str]:
        """Sentences on the best other method, and on the best and the worst hour."""
        overall, text = self._overall.pinball, self._quantity.text
        sentences = []
        if len(others := overall.drop([self.method, CLIMATOLOGY])):
            gain = 1 - overall[self.method] / others.iloc[0]
            sentences.append(
                f"The best other method is {TITLE[others.index[0]]}. The pinball loss of "
                f"{TITLE[self.method]} is {findings.size_of(gain)}."
            )
        errors = self._by_hour.set_index(["method", "hour"]).median_mae.loc[self.method]
        if len(errors) > 1:
            sentences.append(
                f"The MAE of {TITLE[self.method]} is lowest in the hour from "
                f"{errors.idxmin():02}:00, at "
                f"{text(errors.min())}, and highest in the hour from {errors.idxmax():02}:00, at "
                f"{text(errors.max())}."
            )
        return sentences

    def _lines(self, rows: pd.DataFrame, x: str, y: str) -> list[Plot]:
        """A line for each method. Those of rivals are hidden until their names are clicked."""
        traces = []
        for name in self._overall.index:
            of_method = rows[rows.method == name]
            if name == CLIMATOLOGY:
                traces.append(plain_line(TITLE[name], of_method[x], of_method[y], True))
            else:
                hidden = {} if name == self.method else {"visible": "legendonly"}
                traces.append(line(name, of_method[x], of_method[y], name == self.method) | hidden)
        return traces

    def _hours_chart(self) -> Chart:
        rows, axis = self._by_hour, f"Hour of delivery ({self.schedule.time_zone})"
        ticks = {"dtick": 3, "ticksuffix": ":00"}
        views = {
            label: plot(
                self._lines(rows, "hour", name),
                axis,
                f"{label} ({self._quantity.unit})",
                ticks,
                rangemode="tozero",
            )
            for name, label in MEASURES.items()
        }
        for name, level in list(self._levels.items())[:2]:
            promised = _promised([rows.hour.min(), rows.hour.max()], [level, level])
            traces = [*self._lines(rows, "hour", name), promised]
            views[f"{level:g}%"] = plot(traces, axis, "Outcomes inside the interval (%)", ticks)
        caption = (
            "At all sites. The pinball loss is the mean over the 99 percentiles, and the MAE is "
            "the median's. Click a name to show or hide its line."
        )
        return Chart("delivery", "Error by hour", caption, views)

    def _reliability_chart(self) -> Chart:
        table = self.reliability
        rows = table.assign(x=100 * table["quantile"], y=100 * table.below)
        traces, ends = [*self._lines(rows, "x", "y"), _promised([0, 100], [0, 100])], [0, 100]
        titles = "Forecast quantile (%)", "Outcomes below it (%)"
        caption = (
            "Reliable quantiles lie on the diagonal. Above it they were too high, and below it too "
            "low. Climatology can be reliable too: it loses by the width of its intervals."
        )
        view = plot(traces, *titles, {"range": ends}, range=ends)
        return Chart("reliability", "Reliability", caption, {"": view})

    def _table(self, title: str, caption: str, first: str, rows: pd.DataFrame) -> Table:
        """`rows` are indexed by the text of their first column, whose heading is `first`."""
        header = [first, *(f"{label} ({self._quantity.unit})" for label in MEASURES.values())]
        header += [f"Inside the {level:g}% interval" for level in self._levels.values()]
        cells = [
            [
                str(label),
                *(f"{row[name]:.2f}" for name in MEASURES),
                *(f"{row[name]:.1f}%" for name in self._levels),
            ]
            for label, row in rows.iterrows()
        ]
        return Table(title, caption, header, cells)

    def section(self) -> Section:
        of_method = self._by_hour.set_index(["method", "hour"]).loc[self.method]
        tables = [
            self._table(
                "Every method", "Over all deliveries.", "Method", self._overall.rename(TITLE)
            ),
            self._table(
                "Every hour",
                f"{TITLE[self.method]}, in {self.schedule.time_zone}.",
                "Hour from",
                of_method.rename("{:02}:00".format),
            ),
        ]
        text = (
            f"Forecasts are issued {self.schedule}, and only those are scored. Climatology is what "
            "each site had at that hour of the day before the test period."
        )
        return Section(text, [self._hours_chart(), self._reliability_chart()], folded=tables)


def _promised(x: list[float], y: list[float]) -> Plot:
    look = {"line": {"color": GREY, "width": 1, "dash": "dot"}, "hoverinfo": "skip"}
    return plain_line("Promised", x, y, True) | look


def over_all_leads(energy: pd.DataFrame, lead: int, repeats: float) -> pd.DataFrame:
    """The table energy.csv added up over its leads, as rows of the one `lead`.

    A time that is forecast `repeats` times counts once, with the mean of its errors.
    """
    sums = ["absolute_error_kwh", "energy_kwh", "saving_over_persistence"]
    how = dict.fromkeys(["farms", "price", "currency"], "first") | dict.fromkeys(sums, "sum")
    table = energy.groupby("method", sort=False).agg(how).reset_index()
    table[sums] /= repeats
    left = table.absolute_error_kwh / table.absolute_error_kwh[table.method == REFERENCE].item()
    return table.assign(lead=lead, gain_over_persistence_percent=100 * (1 - left))
