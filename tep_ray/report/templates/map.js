"use strict";
// The network of one plan in one year, as SVG.

const MAP = { width: 1000, height: 690, margin: 70, bus: 11, dot: 3, link: 46 };
const STYLES = {
  existing: { stroke: GREY, "stroke-width": 1.3 },
  earlier: { stroke: BLUE, "stroke-width": 2.2 },
  fresh: { stroke: RED, "stroke-width": 3.6 },
  tie: { stroke: INK, "stroke-width": 2, "stroke-dasharray": "4,3" },
  link: { stroke: GREEN, "stroke-width": 3, "stroke-dasharray": "9,3,2,3" },
  exporting: { fill: "#fbe7a6", stroke: INK, "stroke-width": 1 },
  bus: { fill: "#fff", stroke: INK, "stroke-width": 1 },
};
const BADGES = {
  condenser: ["C", "synchronous condenser"], statcom: ["S", "STATCOM"], series_capacitor: ["‖", "series capacitor"],
  capacitor: ["+", "capacitor bank"], reactor: ["−", "shunt reactor"],
  uprate: ["↑", "uprating"], link: ["=", "new HVDC link"], scheme: ["R", "remedial action scheme"],
};
const MOST_PARALLEL = 6;

const line = (a, b, style, ...children) =>
  svg("line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, ...style }, ...children);
const towards = (point, angle, by) => ({ x: point.x + by * Math.cos(angle), y: point.y + by * Math.sin(angle) });
const bearing = (a, b) => Math.atan2(b.y - a.y, b.x - a.x);

function placedBuses(zoom) {
  const { buses } = data.network;
  const extent = (key) => buses.reduce((most, bus) => Math.max(most, bus[key]), 0);
  const [wide, high] = [extent("x"), extent("y")];
  const room = (side) => side * zoom - 2 * MAP.margin;
  const roomy = 75 * buses.length * zoom; // a grid of a few buses need not fill the page
  const scale = Math.min(room(MAP.width) / wide, room(MAP.height) / high, roomy);
  const [width, height] = [wide * scale + 2 * MAP.margin, high * scale + 2 * MAP.margin];
  const placed = buses.map((bus) => ({ ...bus, x: MAP.margin + bus.x * scale, y: MAP.margin + (high - bus.y) * scale }));
  return { width, height, placed };
}

// Numbers go inside the buses if every bus has room for that.
function numbersFit(buses) {
  const apart = (a, b) => a === b || Math.hypot(a.x - b.x, a.y - b.y) > 2 * MAP.bus + 2;
  return buses.every((a) => String(a.bus).length <= 3 && buses.every((b) => apart(a, b)));
}

function circuitsByCorridor(plan, year, at) {
  const corridors = new Map();
  const add = ([built, from, to, count, retires], kind) => {
    if (built > year || year >= (retires ?? Infinity) || !at.has(from) || !at.has(to)) return;
    const name = `${from}-${to}`;
    if (!corridors.has(name)) corridors.set(name, { name, a: at.get(from), b: at.get(to), kinds: [] });
    corridors.get(name).kinds.push(...Array(count).fill(kind));
  };
  data.network.branches.forEach((row) => add(row, "existing"));
  plan.circuits.forEach((row) => add(row, row[0] === year ? "fresh" : "earlier"));
  const built = (corridor) => corridor.kinds.at(-1) !== "existing";
  return [...corridors.values()].map((c) => ({ ...c, built: built(c) })).sort((c, d) => c.built - d.built);
}

function drawCorridor({ name, a, b, kinds }) {
  const across = bearing(a, b) + Math.PI / 2;
  const shown = kinds.slice(-MOST_PARALLEL);
  const group = svg("g", { "data-corridor": name }, svg("title", {}, `${name}: ${kinds.length} in parallel`));
  shown.forEach((kind, i) => {
    const shift = (i - (shown.length - 1) / 2) * 5;
    group.append(line(towards(a, across, shift), towards(b, across, shift), { ...STYLES[kind], class: kind }));
  });
  if (a.exporting !== b.exporting) {
    const middle = { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 }, half = 14 + 2.5 * shown.length;
    group.append(line(towards(middle, across, half), towards(middle, across, -half), STYLES.tie));
  }
  return group;
}

// Labels are written where they cover no bus and no earlier label; one with no such place is left to the tooltip.
function labeller(width, height, taken) {
  const overlap = (p, q) => Math.abs(p.x - q.x) < (p.w + q.w) / 2 && Math.abs(p.y - q.y) < (p.h + q.h) / 2;
  const inside = (p) => p.x > p.w / 2 && p.x < width - p.w / 2 && p.y > p.h / 2 && p.y < height - p.h / 2;
  return (point, angle, gap, text, fill) => {
    const w = 7.2 * text.length + 2, h = 14;
    for (const turn of [0, 0.6, -0.6, 1.3, -1.3, 2.2, -2.2, Math.PI]) {
      const [cos, sin] = [Math.cos(angle + turn), Math.sin(angle + turn)];
      const box = { x: point.x + cos * (gap + w / 2), y: point.y + sin * (gap + h / 2), w, h };
      if (!inside(box) || taken.some((other) => overlap(box, other))) continue;
      taken.push(box);
      return svg("text", { x: box.x, y: box.y, fill, class: "label" }, text);
    }
    return "";
  };
}

// The direction from a bus that is furthest from all that leave it.
function freeAngle(used) {
  if (!used.length) return -Math.PI / 2;
  const sorted = used.map((angle) => (angle + 4 * Math.PI) % (2 * Math.PI)).sort((p, q) => p - q);
  const gaps = sorted.map((angle, i) => (sorted[i + 1] ?? sorted[0] + 2 * Math.PI) - angle);
  const widest = gaps.indexOf(Math.max(...gaps));
  return sorted[widest] + gaps[widest] / 2;
}

function drawLink(link, at, label) {
  const from = at.get(link.from_bus), inverter = at.get(link.to_bus);
  const near = [...at.values()].filter((bus) => bus !== from && Math.hypot(bus.x - from.x, bus.y - from.y) < 2 * MAP.link);
  const angle = inverter ? bearing(from, inverter) : freeAngle([...from.used, ...near.map((bus) => bearing(from, bus))]);
  const title = svg("title", {}, link.name);
  from.used.push(angle);
  if (inverter) {
    const middle = { x: (from.x + inverter.x) / 2, y: (from.y + inverter.y) / 2 };
    const bow = Math.hypot(from.x - inverter.x, from.y - inverter.y) / 5 + 14;
    const control = towards(middle, angle - Math.PI / 2, 2 * bow), top = towards(middle, angle - Math.PI / 2, bow);
    const d = `M${from.x},${from.y} Q${control.x},${control.y} ${inverter.x},${inverter.y}`;
    return [svg("path", { d, fill: "none", ...STYLES.link }, title), label(top, angle - Math.PI / 2, 6, link.name, INK)];
  }
  const tip = towards(from, angle, MAP.link);
  const head = [tip, towards(tip, angle + 2.7, 13), towards(tip, angle - 2.7, 13)];
  const arrow = svg("polygon", { points: head.map((p) => `${p.x},${p.y}`).join(" "), fill: GREEN });
  const shaft = line(from, towards(tip, angle, -8), STYLES.link);
  return [svg("g", {}, title, shaft, arrow), label(tip, angle, 4, link.name, INK)];
}

function badge({ x, y }, kind, fill) {
  const sign = svg("text", { x, y, fill: "#fff", "font-size": 12, "font-weight": 700, "text-anchor": "middle", "dominant-baseline": "central" }, BADGES[kind]?.[0] ?? "+");
  return svg("g", {}, svg("rect", { x: x - 8, y: y - 8, width: 16, height: 16, rx: 5, fill, stroke: "#fff" }), sign);
}

// A project of a corridor sits on it, and any other beside its bus.
function drawProject(project, at, taken) {
  const [a, b] = project.buses.map((bus) => at.get(bus));
  if (!a) return "";
  const onCorridor = b && project.kind !== "link", angle = freeAngle(a.used);
  const places = onCorridor
    ? [0.5, 0.3, 0.7].map((share) => ({ x: a.x + share * (b.x - a.x), y: a.y + share * (b.y - a.y) }))
    : [0, 0.9, -0.9, 1.8, -1.8].map((turn) => towards(a, angle + turn, MAP.bus + 14));
  const free = (p) => taken.every((q) => Math.abs(p.x - q.x) > 8 + q.w / 2 || Math.abs(p.y - q.y) > 8 + q.h / 2);
  const place = places.find(free) ?? places[0];
  taken.push({ ...place, w: 16, h: 16 });
  if (!onCorridor) a.used.push(bearing(a, place));
  const title = svg("title", {}, `${project.name}: ${project.words}`);
  return svg("g", { "data-project": project.name }, title, badge(place, project.kind, project.fresh ? RED : BLUE));
}

function drawBus(bus, radius) {
  const style = bus.exporting ? STYLES.exporting : STYLES.bus;
  const square = { x: bus.x - radius, y: bus.y - radius, width: 2 * radius, height: 2 * radius };
  const shape = bus.plants.length
    ? svg("rect", { ...square, ...style })
    : svg("circle", { cx: bus.x, cy: bus.y, r: radius, ...style });
  const title = svg("title", {}, [`Bus ${bus.bus} ${bus.name}`.trim(), ...bus.plants].join("\n"));
  const number = radius === MAP.bus ? svg("text", { x: bus.x, y: bus.y, fill: INK }, String(bus.bus)) : "";
  return svg("g", {}, title, shape, number);
}

function drawMap(plan, year, zoom = 1) {
  const { width, height, placed } = placedBuses(zoom);
  const radius = numbersFit(placed) ? MAP.bus : Math.min(MAP.dot * Math.sqrt(zoom), 6);
  const standing = (bus) => bus.plants.filter(([from, , retires]) => from <= year && year < (retires ?? Infinity)).map(([, name]) => name);
  const buses = placed.filter((bus) => bus.year <= year).map((bus) => ({ ...bus, plants: standing(bus), used: [] }));
  const at = new Map(buses.map((bus) => [bus.bus, bus]));
  const corridors = circuitsByCorridor(plan, year, at);
  for (const { a, b } of corridors) {
    a.used.push(bearing(a, b));
    b.used.push(bearing(b, a));
  }
  const obstacles = radius === MAP.bus ? buses : [];
  const taken = obstacles.map(({ x, y }) => ({ x, y, w: 2 * radius, h: 2 * radius }));
  const label = labeller(width, height, taken);
  const projects = plan.projects.filter(([from]) => from <= year)
    .map(([from, name]) => ({ ...data.network.projects[name], year: from, fresh: from === year }));
  const present = (link) => link.year <= year && at.has(link.from_bus) && (link.to_bus === null || at.has(link.to_bus));
  const links = [...data.network.links, ...projects.filter(({ kind }) => kind === "link")]
    .filter(present).map((link) => drawLink(link, at, label));
  const badges = projects.map((project) => drawProject(project, at, taken));
  const beside = (bus, text) => label(bus, freeAngle(bus.used), 1.3 * radius + 3, text, INK);
  const notable = new Set(corridors.filter((c) => c.built).flatMap((c) => [c.a, c.b]));
  const spacious = (width * height) / buses.length > 9000;
  const labels = radius === MAP.bus
    ? buses.filter((bus) => bus.plants.length).map((bus) => beside(bus, plantsLabel(bus.plants)))
    : [...new Set([...notable, ...(spacious ? buses : [])])].map((bus) => beside(bus, String(bus.bus)));
  const drawn = svg("svg", { viewBox: `0 0 ${width} ${height}`, class: "map", role: "img" });
  drawn.setAttribute("aria-label", `The network in year ${year}`);
  const ground = svg("g", { opacity: spacious || radius === MAP.bus ? 1 : 0.4 }); // lets new circuits stand out in a crowd
  corridors.filter((c) => !c.built).forEach((c) => ground.append(drawCorridor(c)));
  if (radius !== MAP.bus) buses.forEach((bus) => ground.append(drawBus(bus, radius)));
  for (const node of [
    ground,
    ...corridors.filter((c) => c.built).map(drawCorridor),
    ...links.map(([shape]) => shape),
    ...(radius === MAP.bus ? buses : [...notable]).map((bus) => drawBus(bus, radius)),
    ...links.map(([, text]) => text),
    ...badges,
    ...labels,
  ]) drawn.append(node);
  drawn.style.setProperty("--width", `${width}px`);
  drawn.style.setProperty("--least", `${zoom > 1 ? width : 0.66 * width}px`); // any smaller, and it scrolls
  return drawn;
}

function plantsLabel(names) {
  if (names.length > 1) return `${names.length} plants`;
  return names[0].length > 14 ? `${names[0].slice(0, 13)}…` : names[0];
}

function drawMapLegend(id) {
  const { buses, links } = data.network;
  const several = data.plans[0].years.length > 1, parted = buses.some((bus) => bus.exporting);
  legend(id, [
    [stroke(STYLES.existing), "existing circuit"],
    several && [stroke(STYLES.earlier), "built in an earlier year"],
    [stroke(STYLES.fresh), several ? "built in this year" : "new circuit"],
    (links.length || Object.values(data.network.projects).some(({ kind }) => kind === "link")) && [stroke(STYLES.link), "HVDC link"],
    parted && [stroke({ ...STYLES.tie, x1: 14, x2: 14, y1: 0, y2: 16 }), "interface"],
    parted && [svg("circle", { cx: 14, cy: 8, r: 7, ...STYLES.exporting }), "exporting area"],
    [svg("rect", { x: 7, y: 1, width: 14, height: 14, ...STYLES.bus }), "bus with a plant"],
    ...[...new Set(Object.values(data.network.projects).map(({ kind }) => kind))]
      .map((kind) => [badge({ x: 14, y: 8 }, kind, GREY), BADGES[kind]?.[1] ?? kind]),
  ].filter(Boolean));
}
