"use strict";
// A study's charts, and the choice of the plan and the year that the page shows.

const shown = { plan: data.chosen, year: data.year };
const planNamed = (name) => data.plans.find((plan) => plan.name === name);
const conventional = planNamed("conventional");
const labelOf = (plan) => byId("plan-picker").options[data.plans.indexOf(plan)].text;
const setText = (id, text) => byId(id)?.replaceChildren(text);

function frontChart() {
  const trace = (plans, name, marker, more) => ({
    x: plans.map((plan) => plan.investment * data.per_unit),
    y: plans.map((plan) => plan.operation * data.per_unit),
    customdata: plans.map((plan) => plan.name),
    text: plans.map(labelOf),
    hovertemplate: "%{text}<br>investment %{x:,.1f}<br>operation %{y:,.1f}<extra></extra>",
    mode: "markers", name, marker, ...more,
  });
  const marked = (mark) => data.plans.filter((plan) => plan.marks.includes(mark));
  const front = data.plans.filter((plan) => plan !== conventional);
  const ring = { symbol: "circle-open", size: 28, color: INK, line: { width: 1.2 } };
  const traces = [
    trace(front, "front", { color: BLUE, size: 8 }, { mode: "lines+markers", line: { color: SKY, width: 1 } }),
    trace(marked("knee"), "knee", { symbol: "diamond", color: ORANGE, size: 15 }),
    trace(marked("chosen"), "chosen", { symbol: "star", color: RED, size: 17 }),
    trace(conventional ? [conventional] : [], ["conventional", ...(conventional?.marks ?? [])].join(", "), {
      symbol: "x", color: INK, size: 11,
    }),
    trace([planNamed(shown.plan)], "shown", ring),
  ];
  chart("front-chart", traces.filter((t) => t.x.length), `Investment (${data.unit})`, `Operation (${data.unit})`);
}

function transferChart(plan) {
  const series = (of, key, name, style) => ({
    x: of.years.map((year) => year.year),
    y: of.years.map((year) => year[key]),
    name, hovertemplate: `${name}: %{y:,.0f} MW<extra></extra>`, ...style,
  });
  const limit = (color, dash, symbol) => ({ mode: "lines+markers", line: { color, dash }, marker: { symbol, size: 8 } });
  const hatched = { color: ORANGE, pattern: { shape: "/", fillmode: "overlay", fgcolor: "#fff", size: 7 } };
  const traces = [
    series(plan, "transfer_mw", "transfer", { type: "bar", marker: { color: SKY } }),
    series(plan, "curtailment_mw", "curtailment", { type: "bar", marker: hatched }),
    series(plan, "ttc_mw", "TTC", limit(INK, "solid", "circle")),
  ];
  if (conventional && plan !== conventional) {
    traces.push(series(conventional, "ttc_mw", "TTC, conventional plan", limit(RED, "dash", "x")));
  }
  chart("transfer-chart", traces.filter((trace) => trace.y.some((mw) => mw !== null)), "Year", "Power (MW)", {
    xaxis: { dtick: Math.ceil(plan.years.at(-1).year / 12), showgrid: false, range: [0.4, plan.years.at(-1).year + 0.6] },
    yaxis: { rangemode: "tozero" },
    bargap: plan.years.length > 2 ? 0.35 : 0.7,
    showlegend: true,
  });
}

function angleCharts(comparison, sides) {
  const machines = [...new Set(sides.flatMap(([, swing]) => Object.keys(swing.angle_deg)))].sort();
  const angles = sides.flatMap(([, swing]) => Object.values(swing.angle_deg).flat());
  const [low, high] = [Math.max(Math.min(0, ...angles), -360), Math.min(Math.max(0, ...angles), 360)];
  const end = Math.max(0.1, ...sides.flatMap(([, swing]) => swing.time_s));
  for (const [side, swing] of sides) {
    const traces = Object.entries(swing.angle_deg).map(([machine, y]) => ({
      x: swing.time_s, y, name: literal(machine), mode: "lines",
      line: { ...lineStyle(machines.indexOf(machine)), width: 1.7 },
      hovertemplate: "%{y:.1f}° at %{x:.2f} s",
    }));
    setText(`${side}-caption`, comparison.captions[side]);
    byId(`${side}-chart`).hidden = !traces.length; // no power flow; the caption says so
    if (!traces.length) continue;
    chart(`${side}-chart`, traces, "Time (s)", "Angle from centre of inertia (°)", {
      showlegend: false,
      xaxis: { range: [0, end] },
      yaxis: { range: [low - 0.05 * (high - low) - 1, high + 0.05 * (high - low) + 1] },
    });
  }
  lineLegend("machine-legend", machines);
}

function stabilityCharts() {
  if (!byId("stability")) return;
  const comparison = data.comparisons.find((each) => each.year === shown.year);
  byId("swings").hidden = byId("equivalent").hidden = !comparison;
  if (!comparison) return setText("swing-title", `Nothing was simulated for year ${shown.year}.`);
  setText("swing-title", comparison.title);
  byId("conventional-figure").hidden = !comparison.conventional;
  const sides = ["chosen", "conventional"].map((side) => [side, comparison[side]]).filter(([, swing]) => swing);
  angleCharts(comparison, sides);
  const traces = sides.map(([side, swing], i) => ({
    x: swing.equivalent_angle_deg, y: swing.accelerating_mw, name: `${side} plan`, mode: "lines",
    line: i ? { color: RED, dash: "7px,3px" } : { color: BLUE },
    hovertemplate: "%{y:,.0f} MW at %{x:.1f}°",
  }));
  chart("equivalent-chart", traces, "Equivalent angle (°)", "Accelerating power (MW)", { showlegend: true });
}

function nomogramChart() {
  if (!data.nomogram) return;
  const { x, y, secure, insecure, boundary, cuts, titles } = data.nomogram;
  const at = (places) => ({
    x: places.map((place) => place?.[0] ?? null), y: places.map((place) => place?.[1] ?? null),
    hovertemplate: "%{x:,.0f} MW, %{y:,.0f} MW",
  });
  const points = (name, places, marker) => ({ name, ...at(places), mode: "markers", marker, cliponaxis: false });
  const lines = (name, segments, line) => ({ name, ...at(segments.flatMap((ends) => [...ends, null])), mode: "lines", line });
  const traces = [
    points("secure", secure, { color: SKY, size: 6 }),
    points("insecure", insecure, { color: ORANGE, size: 6, symbol: "x" }),
    lines("simulated boundary", boundary, { color: INK, width: 2.5 }),
    ...cuts.map((segments, k) => lines(`cut ${k + 1}`, segments, { color: lineStyle(k).color, dash: "dot", width: 2 })),
    points("without cuts", [[x.base_mw, y.base_mw]], { color: INK, size: 13, symbol: "circle-open" }),
    points("dispatch", [[x.dispatch_mw, y.dispatch_mw]], { color: RED, size: 17, symbol: "star" }),
  ];
  chart("nomogram-chart", traces.filter((trace) => trace.x.length), ...titles.map(literal), { showlegend: true });
}

function envelopeChart({ criterion, time_s, converters, curves, bounds }, number) {
  const title = {
    damping: "Speed against the others (mHz)", voltage_recovery: "Lowest and highest voltage (pu)",
    frequency: "Frequency (Hz)", rocof: "Rate of change (Hz/s)", short_circuit_ratio: "Short-circuit ratio",
  }[criterion];
  const byConverter = converters.length > 0, x = byConverter ? converters.map(literal) : time_s;
  const traces = (series, name, style) => series.map((y, k) => ({ x, y, name, showlegend: !k, ...style }));
  const simulated = byConverter ? { type: "bar", marker: { color: SKY } } : { mode: "lines", line: { color: BLUE, width: 1.6 } };
  const limit = { mode: byConverter ? "lines+markers" : "lines", line: { color: RED, dash: "7px,3px" } };
  const drawn = [...traces(curves, byConverter ? "ratio" : "simulated", simulated), ...traces(bounds, "limit", limit)];
  chart(`envelope-${number}`, drawn, byConverter ? "Converter" : "Time (s)", title, { showlegend: true });
}

function historyChart() {
  const best = data.history.reduce((most, each) => Math.max(most, each.hypervolume), 0) || 1;
  const trace = {
    x: data.history.map((each) => each.generation),
    y: data.history.map((each) => (100 * each.hypervolume) / best),
    mode: data.history.length > 40 ? "lines" : "lines+markers",
    line: { color: BLUE },
    hovertemplate: "generation %{x}: %{y:.2f} %<extra></extra>",
  };
  const xaxis = { zeroline: false, ...(data.history.length < 12 && { dtick: 1 }) };
  chart("history-chart", [trace], "Generation", "Hypervolume (% of its highest)", { xaxis });
}

const showOnMap = networkMap((place) => {
  for (const frame of document.querySelectorAll(".states .table")) {
    if (place || tableStates.has(frame)) updateTable(frame, { place });
  }
});

function showMap() {
  const plan = planNamed(shown.plan), { year } = shown, layer = byId("price-layer");
  const prices = (shown.plan === data.chosen && data.prices[year]) || {};
  const known = Object.values(prices).filter((price) => price !== null), priced = (bus) => (prices[bus] ?? null) !== null;
  const words = (price) => `${price.toFixed(2)} ${data.price_unit}`;
  if (layer) layer.hidden = !known.length;
  const scale = known.length && layer.firstChild.checked && colourScale(Math.min(...known), Math.max(...known), words);
  setText("map-title", `Year ${year}`);
  showOnMap({
    plan, year,
    marks: plan.map_marks[year],
    fill: scale ? (bus) => (priced(bus) ? scale.fill(prices[bus]) : "#fff") : null,
    keys: scale ? scale.keys : [],
    describe: (bus) => priced(bus) && `mean price ${words(prices[bus])}`,
  });
}

// On paper: every year in which the shown plan builds, and the conventional plan's last year.
function printedMaps() {
  const plan = planNamed(shown.plan), last = plan.years.at(-1).year;
  const maps = [...new Set([...[...plan.circuits, ...plan.projects].map(([year]) => year), last])].sort((a, b) => a - b).map((year) => [plan, year]);
  if (conventional && plan !== conventional) maps.push([conventional, last]);
  const figure = ([of, year]) => html("figure", html("figcaption", `${labelOf(of)}, year ${year}`), drawMap(of, year, { marks: of.map_marks[year] }));
  byId("printed-maps").replaceChildren(...maps.map(figure));
}

function showTables() {
  for (const key of ["plan", "year"]) {
    for (const node of document.querySelectorAll(`[data-${key}]`)) {
      node.hidden = node.getAttribute(`data-${key}`) !== String(shown[key]);
    }
  }
  const beside = document.querySelector(`#schedule [data-plan="${shown.plan}"] [data-beside]`);
  if (beside && !beside.hasChildNodes()) {
    const parts = document.querySelectorAll(`#schedule [data-plan="${beside.dataset.beside}"] > :not([data-beside])`);
    beside.append(...[...parts].map((part) => part.cloneNode(true)));
  }
  for (const key of ["plan", "year"]) {
    for (const node of document.querySelectorAll(`[data-pick-${key}]`)) {
      node.setAttribute("aria-current", node.getAttribute(`data-pick-${key}`) === String(shown[key]));
    }
  }
}

function show(change) {
  Object.assign(shown, change);
  byId("plan-picker").value = shown.plan;
  showTables();
  for (const node of document.querySelectorAll("[data-picked]")) node.textContent = labelOf(planNamed(shown.plan));
  showMap();
  frontChart();
  transferChart(planNamed(shown.plan));
  stabilityCharts();
  hourCharts(shown.year);
  storageCharts(shown.year);
}

document.addEventListener("click", ({ target }) => {
  const { pickPlan, pickYear } = target.closest("[data-pick-plan], [data-pick-year]")?.dataset ?? {};
  if (pickPlan) show({ plan: pickPlan });
  if (pickYear) show({ year: Number(pickYear) });
});
byId("plan-picker").addEventListener("change", ({ target }) => show({ plan: target.value }));
addEventListener("beforeprint", printedMaps);

byId("price-layer")?.addEventListener("change", showMap);
show({});
nomogramChart();
data.envelopes.forEach(envelopeChart);
historyChart();
byId("front-chart")?.on("plotly_click", ({ points }) => show({ plan: points[0].customdata }));
