"use strict";
// The chosen plan in every hour: what binds by day and hour, and duration curves.

const CAUSE_COLOURS = { nothing: "#f1f3f5", "a rating": "#c5ccd5", "load not served": INK, "no secure dispatch": "#b00020" };
const FURTHER_COLOURS = [BLUE, ORANGE, GREEN, PURPLE, SKY, RED, "#f0e442", "#6b4c9a", "#7f5500", GREY];

function causeColours(causes) {
  const further = causes.filter((cause) => !(cause in CAUSE_COLOURS));
  return causes.map((cause) => CAUSE_COLOURS[cause] ?? FURTHER_COLOURS[further.indexOf(cause) % FURTHER_COLOURS.length]);
}

const hoursOf = (year) => data.hours.years.find((each) => each.year === year);

function bindsChart(year) {
  const { causes, start, first_hour: first } = data.hours, { binds } = hoursOf(year);
  const colours = causeColours(causes), days = Math.ceil((first + binds.length) / 24);
  const dayName = (day) => (start ? new Date(Date.parse(start) + day * 864e5).toISOString().slice(0, 10) : day + 1);
  const byHour = (value) => Array.from({ length: 24 }, (_, hour) => Array.from({ length: days }, (_, day) => value(24 * day + hour - first)));
  const trace = {
    type: "heatmap", showscale: false, hoverongaps: false, zmin: -0.5, zmax: causes.length - 0.5,
    x: Array.from({ length: days }, (_, day) => dayName(day)),
    z: byHour((k) => binds[k] ?? null),
    text: byHour((k) => `hour ${k + 1}: ${literal(causes[binds[k]] ?? "")}`),
    colorscale: colours.flatMap((colour, i) => [[i / causes.length, colour], [(i + 1) / causes.length, colour]]),
    hovertemplate: "%{text}<extra></extra>",
  };
  const xaxis = { showgrid: false, zeroline: false, ...(start ? { tickformat: "%e %b" } : days < 12 && { dtick: 1 }) };
  chart("binds-chart", [trace], "Day", "Hour of the day", { xaxis, yaxis: { showgrid: false, zeroline: false, dtick: 6 } });
  byId("binds-title").textContent = `What binds in year ${year}`;
  const counts = causes.map((_, i) => binds.filter((cause) => cause === i).length);
  const swatch = (fill) => svg("rect", { x: 6, y: 1, width: 16, height: 14, fill, stroke: GREY });
  legend("binds-legend", causes.flatMap((cause, i) => (counts[i] ? [[swatch(colours[i]), `${cause} (${whole(counts[i])} h)`]] : [])));
}

function durationChart(id, key, year) {
  const y = hoursOf(year)[key], x = y.map((_, i) => (100 * i) / (y.length - 1));
  const trace = { x, y, mode: "lines", line: { color: BLUE }, hovertemplate: "%{y:,.0f} MW or more in %{x:.1f} % of the year<extra></extra>" };
  const flat = y.every((mw) => mw === 0) && { range: [0, 1], dtick: 1 };
  chart(id, [trace], `Share of year ${year} (%)`, "MW", { yaxis: { rangemode: "tozero", ...flat } });
}

function hourCharts(year) {
  if (!data.hours) return;
  bindsChart(year);
  durationChart("transfer-duration", "transfer_mw", year);
  durationChart("curtailment-duration", "curtailment_mw", year);
}
