"use strict";
// A week of dispatch, with what each store holds.

const KIND_COLOURS = { thermal: GREY, hydro: BLUE, wind: SKY, solar: ORANGE };
const OTHER_KIND_COLOURS = ["#5b6470", "#b9c0c9", "#7f5500", "#6b4c9a", "#f0e442", GREEN, RED];

function storageCharts(year) {
  const week = data.storage.find((each) => each.year === year);
  if (byId("storage-week")) byId("storage-week").hidden = !week;
  if (!week) return;
  const { times: x, stores } = week, dated = typeof x[0] === "string";
  const swing = (mw) => (Math.max(...mw) - Math.min(...mw)) / (Math.max(...mw.map(Math.abs)) || 1);
  const others = week.kinds.map(([kind]) => kind).filter((kind) => !Object.hasOwn(KIND_COLOURS, kind));
  const colour = (kind) => (others.includes(kind) ? OTHER_KIND_COLOURS[others.indexOf(kind) % OTHER_KIND_COLOURS.length] : KIND_COLOURS[kind]);
  const layers = [
    ...week.kinds.toSorted((a, b) => swing(a[1]) - swing(b[1])).map(([kind, mw]) => [kind, mw, colour(kind)]),
    ["stores (below 0, charging)", x.map((_, k) => stores.reduce((sum, store) => sum + store.mw[k], 0)), PURPLE],
  ];
  const bars = layers.map(([name, y, color]) => ({
    type: "bar", x, y, marker: { color }, hovertemplate: `${literal(name)}: %{y:,.0f} MW<extra></extra>`,
  }));
  const lines = stores.map((store, i) => ({
    x, y: store.mwh, mode: "lines", line: lineStyle(i), hovertemplate: `${literal(store.name)}: %{y:,.0f} MWh<extra></extra>`,
  }));
  const xaxis = { range: [x[0], x.at(-1)], ...(dated ? { tickformat: "%e %b", dtick: 864e5 } : { dtick: 24, tick0: x[0] }) };
  const shared = { xaxis, showlegend: false, hovermode: "x unified", margin: { l: 70, r: 12, t: 12, b: 44 } };
  const xTitle = `${dated ? "Day" : "Hour"} of year ${year}`;
  chart("storage-dispatch", bars, xTitle, "MW", { ...shared, barmode: "relative", bargap: 0 });
  chart("storage-charge", lines, xTitle, "MWh", { ...shared, yaxis: { rangemode: "tozero" } });
  legend("storage-kinds", layers.map(([name, , fill]) => [svg("rect", { x: 6, y: 1, width: 16, height: 14, fill }), name]));
  lineLegend("storage-names", stores.map((store) => store.name));
}
