// A map to pick a place on, beside that place's observations, forecast and intervals.
// A study's places hold weeks of the test period; a live forecast's hold the past and the fan ahead.

const stamp = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 16).replace("T", " ");
const day = (seconds) => new Date(1000 * seconds).toLocaleDateString("en-GB",
  { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });
const valuesOf = (place, ticks) => ticks.map((tick) => tick === null ? null : tick / 10 ** place.digits);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const percent = (share) => `${+(100 * share).toFixed(1)}%`;

function figures(place, value) {
  const digits = Math.max(place.digits, 0);
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}
const amount = (place, value) => `${figures(place, value)}${place.unit.startsWith("%") ? "" : " "}${place.unit}`;
const span = (place, low, high) => `${figures(place, low)} to ${amount(place, high)}`;

// `lines` are the forecast, then the lower and the upper end of each interval, the widest first.
function fan(place, { levels, zone = "UTC" }, past, observed, ahead, lines) {
  const said = (values) => values.map((value) => value === null ? "" : amount(place, value));
  const hovertemplate = "%{text}", bands = [];
  for (let band = 0; 2 * band + 2 < lines.length; band++) {
    const [low, high] = lines.slice(2 * band + 1);
    const edge = { x: ahead, mode: "lines", line: { width: 0 }, legendgroup: `band${band}` };
    bands.push({ ...edge, y: low, hoverinfo: "skip", showlegend: false }, {
      ...edge, y: high, name: `${percent(levels[band])} interval`, legendrank: 9 - band, hovertemplate,
      text: low.map((value, at) => value === null ? "" : span(place, value, high[at])),
      fill: "tonexty", fillcolor: `rgba(11, 99, 165, ${0.13 + 0.07 * band})`,
    });
  }
  const line = (name, x, y, color, width, legendrank) => ({
    name, x, y, legendrank, hovertemplate, text: said(y), line: { color, width }, marker: { size: 5 },
    mode: x.length < 30 ? "lines+markers" : "lines",
  });
  const data = [...bands, line("Forecast", ahead, lines[0], ACCENT, 2, 2)];
  if (observed.length) data.push(line("Observed", past, observed, INK, 1.3, 1));
  return { data, layout: {
    hovermode: "x unified", showlegend: true,
    legend: { title: { text: (place.line ?? "Forecast") === "Forecast" ? "" : `The forecast is the ${place.line.toLowerCase()}. ` } },
    xaxis: { type: "date", fixedrange: false, showgrid: false, hoverformat: `%a %-d %b %Y, %H:%M ${zone}`,
             tickformatstops: [{ dtickrange: [null, 43200000], value: "%H:%M<br>%-d %b" }, { dtickrange: [43200001, null], value: "%-d %b" }] },
    yaxis: { title: { text: `${place.noun} (${place.unit})` }, rangemode: "tozero" },
  } };
}

function weekOf(content, place, lead, week) {
  const observed = valuesOf(place, place.observed[week]);
  const lines = place.forecast[week][lead].map((ticks) => valuesOf(place, ticks));
  const seconds = content.times.slice(place.starts[week], place.starts[week] + observed.length);
  const known = [...observed.keys()].filter((at) => observed[at] !== null && lines[0][at] !== null);
  let summary = `${day(seconds[0])} to ${day(seconds.at(-1))}. `;
  if (known.length) {
    const error = mean(known.map((at) => Math.abs(observed[at] - lines[0][at])));
    summary += `${content.leads[lead]} ahead, the forecast was off by ${amount(place, error)} on average`;
    if (lines.length > 1) {
      // As in the scores, a turbine that draws power counts as making none.
      const made = known.map((at) => [at, Math.max(observed[at], 0)]);
      const held = mean(made.map(([at, value]) => lines[1][at] <= value && value <= lines[2][at]));
      summary += `, and the ${percent(content.levels[0])} interval held ${Math.round(100 * held)}% of the time`;
    }
  } else summary += "Nothing was observed";
  const times = seconds.map(stamp), view = fan(place, content, times, observed, times, lines);
  // Keep the zoom when the lead changes.
  view.layout.uirevision = `${place.kind} ${place.name} ${week}`;
  return { view, summary: `${summary}.` };
}

function aheadOf(content, place, lead) {
  const observed = valuesOf(place, place.observed), lines = place.forecast.map((ticks) => valuesOf(place, ticks));
  const at = content.steps[lead], issued = stamp(content.issued);
  let summary = `On ${day(content.times[at])} at ${stamp(content.times[at]).slice(11)} ${content.zone}: ${amount(place, lines[0][at])}`;
  if (place.line && place.line !== "Forecast") summary += ` (the ${place.line.toLowerCase()})`;
  if (lines.length > 1) {
    summary += `, with a ${percent(content.levels[0])} interval of ${span(place, lines[1][at], lines[2][at])}`;
  }
  // Only the times that were forecast are drawn as such, however long ago the feed ended.
  const ahead = content.times.map(stamp);
  const view = fan(place, content, content.past.map(stamp), observed, ahead, lines);
  if (ahead.length === 1) {  // a band over one time would have no width
    const half = content.step / 2, around = [content.times[0] - half, content.times[0] + half].map(stamp);
    for (const band of view.data.filter((trace) => trace.legendgroup)) {
      Object.assign(band, { x: around, y: [band.y[0], band.y[0]], text: band.text && [band.text[0], band.text[0]] });
    }
  }
  const now = { type: "line", x0: issued, x1: issued, yref: "paper", y0: 0, y1: 1,
                line: { color: "#8a94a0", width: 1, dash: "dot" } };
  if (observed.length) view.layout.shapes = [now];
  else if (ahead.length <= 6) view.layout.xaxis.tickvals = ahead;
  return { view, summary: `${summary}.` };
}

function mapOf(content, chosen, lead) {
  const dots = (kind, marker) => {
    const indices = [...content.places.keys()].filter((index) => content.places[index].kind === kind);
    const places = indices.map((index) => content.places[index]);
    return { x: places.map((place) => place.point[0]), y: places.map((place) => place.point[1]),
             text: places.map((place) => asText(place.name)), customdata: indices, mode: "markers",
             hoverinfo: "text", marker: marker(places) };
  };
  const sites = dots("site", (places) => {
    const size = Math.min(Math.max(190 / Math.sqrt(places.length), 5), content.issued ? 15 : 11);
    const plain = { size, color: ACCENT, line: { color: "#fff", width: places.length < 300 ? 1 : 0 } };
    if (!content.issued) return plain;
    const forecasts = places.map((place) => valuesOf(place, place.forecast[0]));
    return { ...plain, color: forecasts.map((values) => values[content.steps[lead]]), colorscale: "Viridis",
             cmin: 0, cmax: Math.max(...forecasts.map((values) => Math.max(...values))),
             colorbar: { ticksuffix: places[0].unit.startsWith("%") ? "%" : ` ${places[0].unit}`, nticks: 4,
                         orientation: "h", thickness: 8, outlinewidth: 0, len: 0.9, y: 0, yanchor: "top" } };
  });
  const farms = dots("farm", () => ({ symbol: "triangle-up", size: 13, color: FARM, line: { color: "#fff", width: 1 } }));
  const { point } = content.places[chosen];
  const ring = { x: point ? [point[0]] : [], y: point ? [point[1]] : [], mode: "markers", hoverinfo: "skip",
                 marker: { symbol: "circle-open", size: 24, color: INK, line: { width: 2 } } };
  return { data: [...content.map.data, sites, farms, ring], layout: { ...content.map.layout, uirevision: "map" } };
}

async function showExplorer(content) {
  const select = byId("place"), state = { lead: 0, week: 0 }, tabulate = addTable(byId("series-table"));
  const methods = [{ title: content.title, places: content.places }, ...content.others ?? []];
  for (const [kind, label] of [["total", "Total"], ["site", "Sites"], ["farm", "Farms"]]) {
    const group = Object.assign(document.createElement("optgroup"), { label });
    content.places.forEach((place, index) => place.kind === kind && group.append(new Option(place.name, index)));
    if (group.children.length) select.append(group);
  }
  select.value = content.first;
  byId("key").hidden = !content.places.some((place) => place.kind === "farm");

  function show() {
    const place = content.places[select.value];
    const { view, summary } = (content.issued ? aheadOf : weekOf)(content, place, state.lead, state.week);
    byId("place-name").textContent = place.name;
    byId("summary").textContent = `${summary} ${place.remark}`;
    tabulate(view);
    return Promise.all([draw(byId("series"), view), draw(byId("map"), mapOf(content, select.value, state.lead))]);
  }
  addChoices(byId("methods"), methods.map(({ title }) => title), 0, (index) => { content.places = methods[index].places; show(); });
  byId("methods").parentElement.hidden = methods.length < 2;
  addChoices(byId("leads"), content.leads, 0, (index) => { state.lead = index; show(); });
  addChoices(byId("weeks"), content.weeks, 0, (index) => { state.week = index; show(); });
  select.addEventListener("change", show);
  await show();
  byId("map").on("plotly_click", ({ points }) => {
    // A farm lies on its site, so repeated clicks on one spot cycle through the places there.
    const spot = String(content.places[points[0].customdata].point);
    const here = [...content.places.keys()].filter((index) => String(content.places[index].point) === spot);
    const now = here.indexOf(+select.value);
    select.value = now < 0 ? points[0].customdata : here[(now + 1) % here.length];
    show();
  });
  if (content.total) await draw(byId("total"), aheadOf(content, content.total, 0).view);
}
