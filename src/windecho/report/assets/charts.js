// The look that every chart shares, and the buttons that switch between a chart's views.

const INK = "#18212b", ACCENT = "#0b63a5", FARM = "#d55e00";
const byId = (id) => document.getElementById(id);

// plotly reads tags and entities in every label.
const asText = (name) => name.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function draw(element, { data, layout }) {
  const axis = { gridcolor: "#e9edf1", zerolinecolor: "#c2cad4", automargin: true, fixedrange: true,
                 title: { font: { size: 12 }, standoff: 10 }, ticklabelstandoff: 4,
                 exponentformat: "none", separatethousands: true };
  const template = { layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#566170" },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    xaxis: { ...axis, showline: true, linecolor: "#c2cad4" },
    yaxis: axis,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: "#fff", bordercolor: "#c2cad4", font: { color: INK }, namelength: -1 },
    modebar: { bgcolor: "rgba(255,255,255,0.7)" },
  } };
  // A finger that drags over a chart means to scroll the page, so it zooms with the buttons.
  const zooms = layout.xaxis.fixedrange === false, touch = matchMedia("(pointer: coarse)").matches;
  const config = { responsive: true, displaylogo: false, showTips: false, doubleClick: "reset",
                   displayModeBar: zooms && (touch || "hover"),
                   modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]] };
  const drag = touch ? { dragmode: false } : {};
  // plotly modifies its arguments, so it gets copies.
  return Plotly.react(element, data, { ...structuredClone(layout), ...drag, template }, config);
}

// A group of buttons of which one is selected. None are shown for a single choice.
function addChoices(group, labels, pressed, choose) {
  if (labels.length < 2) return;
  const buttons = labels.map((label, index) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: label });
    button.setAttribute("aria-pressed", index === pressed);
    button.addEventListener("click", () => {
      buttons.forEach((other) => other.setAttribute("aria-pressed", other === button));
      choose(index);
    });
    return button;
  });
  group.append(...buttons);
}

// The numbers of a chart, for those who use a keyboard or a screen reader. They are laid out on opening.
function addTable(parent) {
  const details = Object.assign(document.createElement("details"), { className: "numbers" });
  const scroll = Object.assign(document.createElement("div"), { className: "scroll", tabIndex: 0 });
  details.append(Object.assign(document.createElement("summary"), { textContent: "As a table" }), scroll);
  parent.append(details);
  let shown;
  const plain = (label) => new DOMParser().parseFromString(String(label ?? ""), "text/html").body.textContent;
  function fill() {
    if (!details.open) return scroll.replaceChildren();
    const lying = shown.data[0].orientation === "h", [along, across] = lying ? ["y", "x"] : ["x", "y"];
    const title = (axis) => shown.layout[`${axis}axis`]?.title?.text;
    const traces = shown.data.filter((trace) => trace.hoverinfo !== "skip" && trace[along]);
    const columns = traces.map((trace) => new Map(trace[along].map((key, at) => trace.hoverinfo === "text"
      ? [trace.text[at], ""] : [key, (Array.isArray(trace.text) ? trace.text : trace[across])[at]])));
    const keys = [...new Set(columns.flatMap((column) => [...column.keys()]))];
    if (shown.layout.xaxis.type === "date") keys.sort();
    const table = document.createElement("table"), head = table.createTHead().insertRow(), body = table.createTBody();
    for (const name of [title(along), ...traces.map((trace) => trace.name ?? title(across))]) {
      head.append(Object.assign(document.createElement("th"), { textContent: plain(name) }));
    }
    for (const key of keys) {
      const row = body.insertRow();
      for (const cell of [key, ...columns.map((column) => column.get(key))]) row.insertCell().textContent = plain(cell);
    }
    scroll.replaceChildren(table);
  }
  details.addEventListener("toggle", fill);
  return (view) => { shown = view; fill(); };
}

function showChart({ name, labels, views, first }) {
  const figure = byId(`chart-${name}`);
  const tabulate = addTable(figure);
  const show = (index) => { tabulate(views[index]); return draw(figure.querySelector(".plot"), views[index]); };
  addChoices(figure.querySelector(".choices"), labels, first, show);
  return show(first);
}
