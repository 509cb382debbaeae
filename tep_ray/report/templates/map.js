"use strict";
// The network of one plan in one year, as SVG: `drawMap` draws it, and `networkMap` lets the reader explore it.

const MAP = { width: 1000, height: 620, bus: 11, dot: 3, link: 46, mostZoom: 17 };
const NO_PLAN = { circuits: [], projects: [] };
const MARKS = { // the gravest last, and so on top
  limit: { colour: ORANGE, sign: "", words: "a limit binds" },
  exception: { colour: PURPLE, sign: "e", words: "exception" },
  violation: { colour: "#b00020", sign: "!", words: "violation" },
};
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
  battery: ["B", "battery"], substation: ["□", "substation"],
};
const MOST_PARALLEL = 6, MOST_DETAILS = 6;

const line = (a, b, style, ...children) =>
  svg("line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, ...style }, ...children);
const towards = (point, angle, by) => ({ x: point.x + by * Math.cos(angle), y: point.y + by * Math.sin(angle) });
const bearing = (a, b) => Math.atan2(b.y - a.y, b.x - a.x);

function placedBuses(zoom, frameWidth) {
  const { buses } = data.network;
  const extent = (key) => buses.reduce((most, bus) => Math.max(most, bus[key]), 0);
  const [wide, high] = [extent("x"), extent("y")];
  const margin = Math.min(data.network.links.length ? 70 : 40, frameWidth / 12), room = (side) => side * zoom - 2 * margin;
  const roomy = 75 * buses.length * zoom; // a grid of a few buses need not fill the page
  const scale = Math.min(room(frameWidth) / wide, room(Math.min(MAP.height, 1.3 * frameWidth)) / high, roomy);
  const [width, height] = [wide * scale + 2 * margin, high * scale + 2 * margin];
  const placed = buses.map((bus) => ({ ...bus, x: margin + bus.x * scale, y: margin + (high - bus.y) * scale }));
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
  const group = svg("g", { "data-corridor": name, "data-at": `${a.bus} ${b.bus}` }, svg("title", {}, `${name}: ${kinds.length} in parallel`));
  group.append(line(a, b, { stroke: "transparent", "stroke-width": 9 })); // wide enough to click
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

const busName = (bus) => (bus.name && bus.name !== String(bus.bus) ? `${bus.name} (${bus.bus})` : String(bus.bus));

function drawBus(bus, radius) {
  const style = { ...(bus.exporting ? STYLES.exporting : STYLES.bus), ...(bus.fill && { fill: bus.fill }) };
  const square = { x: bus.x - radius, y: bus.y - radius, width: 2 * radius, height: 2 * radius };
  const shape = bus.plants.length
    ? svg("rect", { ...square, ...style })
    : svg("circle", { cx: bus.x, cy: bus.y, r: radius, ...style });
  const title = svg("title", {}, [`Bus ${busName(bus)}`, ...bus.plants].join("\n"));
  const number = radius === MAP.bus ? svg("text", { x: bus.x, y: bus.y, fill: INK }, String(bus.bus)) : "";
  return svg("g", { "data-at": bus.bus }, title, shape, number);
}

function markSign({ x, y }, kind) {
  const { colour, sign } = MARKS[kind], points = [[0, -9], [9, 0], [0, 9], [-9, 0]].map(([dx, dy]) => `${x + dx},${y + dy}`);
  const letter = svg("text", { x, y, fill: "#fff", "font-size": 11, "font-weight": 700, "text-anchor": "middle", "dominant-baseline": "central" }, sign);
  return svg("g", {}, svg("polygon", { points: points.join(" "), fill: colour, stroke: INK, "stroke-width": 0.8 }), letter);
}

// One sign for each place, of the gravest that is there: on a corridor's middle, or at a bus's shoulder.
function drawMarks(marks, at, radius, taken) {
  const kinds = Object.keys(MARKS), byPlace = Map.groupBy(marks, ([, place]) => place.join(" ")), drawn = [];
  for (const [place, here] of byPlace) {
    const [a, b] = here[0][1].map((bus) => at.get(bus)), rank = Math.max(...here.map(([kind]) => kinds.indexOf(kind)));
    if (!a) continue;
    const point = b ? { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 } : towards(a, -Math.PI / 4, radius + 6);
    const title = svg("title", {}, here.slice(0, MOST_DETAILS).map(([, , text]) => text).join("\n"));
    taken.push({ ...point, w: 16, h: 16 });
    drawn.push([rank, svg("g", { "data-at": place, "data-mark": kinds[rank] }, title, markSign(point, kinds[rank]))]);
  }
  return drawn.sort(([p], [q]) => p - q).map(([, node]) => node);
}

function drawFocus([a, b], radius) {
  const halo = { stroke: SKY, opacity: 0.6, fill: SKY, class: "focus" };
  return b ? line(a, b, { ...halo, "stroke-width": 18, "stroke-linecap": "round" }) : svg("circle", { cx: a.x, cy: a.y, r: radius + 12, ...halo });
}

// `marks` are rows of kind, place and text; `fill` gives a bus's colour; `focus` is a place: one bus or two.
function drawMap(plan, year, { zoom = 1, frameWidth = MAP.width, marks = [], fill = null, focus = [] } = {}) {
  const { width, height, placed } = placedBuses(zoom, frameWidth);
  const radius = numbersFit(placed) ? MAP.bus : Math.min((fill ? 1.5 : 1) * MAP.dot * Math.sqrt(zoom), 7);
  const standing = (bus) => bus.plants.filter(([from, , retires]) => from <= year && year < (retires ?? Infinity)).map(([, name]) => name);
  const buses = placed.filter((bus) => bus.year <= year).map((bus) => ({ ...bus, plants: standing(bus), fill: fill?.(bus.bus), used: [] }));
  const at = new Map(buses.map((bus) => [bus.bus, bus]));
  const corridors = circuitsByCorridor(plan, year, at);
  for (const { a, b } of corridors) {
    a.used.push(bearing(a, b));
    b.used.push(bearing(b, a));
  }
  const obstacles = radius === MAP.bus ? buses : [];
  const taken = obstacles.map(({ x, y }) => ({ x, y, w: 2 * radius, h: 2 * radius }));
  const label = labeller(width, height, taken), signs = drawMarks(marks, at, radius, taken);
  const projects = plan.projects.filter(([from]) => from <= year)
    .map(([from, name]) => ({ ...data.network.projects[name], year: from, fresh: from === year }));
  const present = (link) => link.year <= year && at.has(link.from_bus) && (link.to_bus === null || at.has(link.to_bus));
  const links = [...data.network.links, ...projects.filter(({ kind }) => kind === "link")]
    .filter(present).map((link) => drawLink(link, at, label));
  const badges = projects.map((project) => drawProject(project, at, taken));
  const beside = (bus, text) => label(bus, freeAngle(bus.used), 1.3 * radius + 3, text, INK);
  const focused = focus.map((bus) => at.get(bus)).filter(Boolean);
  const notable = new Set([...focused, ...corridors.filter((c) => c.built).flatMap((c) => [c.a, c.b])]);
  if (radius !== MAP.bus) for (const { x, y } of notable) taken.push({ x, y, w: 2 * radius, h: 2 * radius });
  const spacious = (width * height) / buses.length > 9000;
  const named = (bus) => spacious || focused.includes(bus) || (width * height) / notable.size > 15000;
  const caption = (bus) => (busName(bus) !== String(bus.bus) ? shortened(bus.name) : bus.plants.length ? plantsLabel(bus.plants) : "");
  const labels = radius === MAP.bus
    ? buses.filter(caption).map((bus) => beside(bus, caption(bus)))
    : [...new Set([...notable, ...(spacious ? buses : [])])].map((bus) => (named(bus) && beside(bus, busName(bus))) || beside(bus, String(bus.bus)));
  const drawn = svg("svg", { viewBox: `0 0 ${width} ${height}`, width, height, class: "map", role: "img" });
  drawn.setAttribute("aria-label", `The network in year ${year}`);
  const ground = svg("g", { opacity: spacious || radius === MAP.bus ? 1 : 0.45 }); // lets new circuits stand out in a crowd
  corridors.filter((c) => !c.built).forEach((c) => ground.append(drawCorridor(c)));
  const prominent = radius === MAP.bus || fill ? buses : [...notable];
  if (prominent !== buses) buses.forEach((bus) => ground.append(drawBus(bus, radius)));
  for (const node of [
    focused.length ? drawFocus(focused, radius) : "",
    ground,
    ...corridors.filter((c) => c.built).map(drawCorridor),
    ...links.map(([shape]) => shape),
    ...prominent.map((bus) => drawBus(bus, radius)),
    ...links.map(([, text]) => text),
    ...badges,
    ...signs,
    ...labels,
  ]) drawn.append(node);
  return drawn;
}

const shortened = (name) => (name.length > 14 ? `${name.slice(0, 13)}…` : name);

const plantsLabel = (names) => (names.length > 1 ? `${names.length} plants` : shortened(names[0]));

// From pale at `least` to dark at `most`, with the entries of a legend.
function colourScale(least, most, words) {
  const fill = (value) => `color-mix(in oklab, #5ab4d6 ${(100 * (value - least)) / (most - least || 1)}%, #fffbd0)`;
  const swatch = (value) => [svg("circle", { cx: 14, cy: 8, r: 7, ...STYLES.bus, fill: fill(value) }), words(value)];
  return { fill, keys: [...new Set([least, (least + most) / 2, most])].map(swatch) };
}

function drawMapLegend(id, { plan, year, marks = [], keys = [] }) {
  const { buses, links, projects } = data.network, parted = buses.some((bus) => bus.exporting);
  const kinds = new Set(plan.projects.map(([, name]) => projects[name].kind)), builds = [...plan.circuits, ...plan.projects];
  legend(id, [
    [stroke(STYLES.existing), "existing circuit"],
    builds.some(([from]) => from < year) && [stroke(STYLES.earlier), "built in an earlier year"],
    builds.length && [stroke(STYLES.fresh), "built in this year"],
    (links.length || kinds.has("link")) && [stroke(STYLES.link), "HVDC link"],
    parted && [stroke({ ...STYLES.tie, x1: 14, x2: 14, y1: 0, y2: 16 }), "interface"],
    parted && !keys.length && [svg("circle", { cx: 14, cy: 8, r: 7, ...STYLES.exporting }), "exporting area"],
    [svg("rect", { x: 7, y: 1, width: 14, height: 14, ...STYLES.bus }), "bus with a plant"],
    ...[...kinds].map((kind) => [badge({ x: 14, y: 8 }, kind, GREY), BADGES[kind]?.[1] ?? kind]),
    ...[...new Set(marks.map(([kind]) => kind))].map((kind) => [markSign({ x: 14, y: 8 }, kind), MARKS[kind].words]),
    ...keys,
  ].filter(Boolean));
}

// A number or a whole name comes before a part of one.
function busNamed(text) {
  const wanted = text.trim().toLowerCase();
  const names = (bus) => [String(bus.bus), busName(bus), bus.name, ...bus.plants.map(([, name]) => name)].map((name) => name.toLowerCase());
  const { buses } = data.network;
  return buses.find((bus) => names(bus).includes(wanted)) ?? buses.find((bus) => names(bus).some((name) => name.includes(wanted)));
}

// The map in the page's `map_frame()`: zoom, drag, search, and links with the rows that have a place.
// It returns a function that changes the view: `plan`, `year`, `marks`, `fill`, the legend's further `keys`,
// and `describe`, which gives further words for a bus. `onFocus` hears of each place that is picked, or of null.
function networkMap(onFocus = () => {}) {
  const frame = byId("map"), view = { plan: NO_PLAN, year: 1, zoom: 1, marks: [], focus: [] };
  const busAt = new Map(data.network.buses.map((bus) => [bus.bus, bus]));

  // The point at `held`, in the frame, stays where it is.
  function show(change, held = [frame.clientWidth / 2, frame.clientHeight / 2]) {
    const shares = [(frame.scrollLeft + held[0]) / frame.scrollWidth, (frame.scrollTop + held[1]) / frame.scrollHeight];
    Object.assign(view, change);
    frame.replaceChildren(drawMap(view.plan, view.year, { ...view, frameWidth: frame.offsetWidth - 2 }));
    frame.scrollTo(shares[0] * frame.scrollWidth - held[0], shares[1] * frame.scrollHeight - held[1]);
    drawMapLegend("map-legend", view);
    showDetails();
  }

  function showDetails() {
    const { focus, marks } = view, ends = focus.map((bus) => busAt.get(bus));
    if (!focus.length) return byId("map-details").replaceChildren("Drag to move, and click a bus, a circuit or a sign for its details.");
    const ofBus = (bus) => [bus.kv && `${bus.kv} kV`, ...bus.plants.map(([, name]) => name), view.describe?.(bus.bus)].filter(Boolean);
    const title = html("strong", `${ends.length > 1 ? "Corridor" : "Bus"} ${ends.map(busName).join(" – ")}`);
    const here = marks.filter(([, place]) => focus.every((bus) => place.includes(bus)));
    const lines = here.slice(0, MOST_DETAILS).map(([kind, place, text]) => `${kind === "limit" ? place.join("-") : MARKS[kind].words}: ${text}`);
    if (here.length > MOST_DETAILS) lines.push(`and ${here.length - MOST_DETAILS} more`);
    const about = ends.length > 1 ? "" : ["", ...ofBus(ends[0])].join(" · ");
    byId("map-details").replaceChildren(title, about, html("ul", ...lines.map((text) => html("li", text))));
  }

  function focusOn(place, reveal) {
    const focus = place.filter((bus) => busAt.has(bus)), crowded = reveal && place.length && data.network.buses.length > 60;
    show({ focus, zoom: crowded ? Math.max(view.zoom, 2.56) : view.zoom });
    onFocus(focus.length ? focus : null);
    const [seen, all] = [frame.querySelector(".focus")?.getBoundingClientRect(), frame.getBoundingClientRect()];
    if (reveal && seen) frame.scrollBy(seen.x + seen.width / 2 - all.x - all.width / 2, seen.y + seen.height / 2 - all.y - all.height / 2);
  }

  const zoomed = (factor) => ({ zoom: Math.min(Math.max(view.zoom * factor, 1), MAP.mostZoom) });
  const placeIn = (text) => text?.split(" ").map(Number) ?? [];
  let dragged = 0; // a finger scrolls the frame by itself
  frame.addEventListener("pointerdown", () => (dragged = 0));
  frame.addEventListener("pointermove", ({ buttons, pointerType, movementX, movementY }) => {
    if (buttons !== 1 || pointerType !== "mouse") return;
    frame.scrollBy(-movementX, -movementY);
    dragged += Math.hypot(movementX, movementY);
  });
  frame.addEventListener("click", ({ target }) => dragged < 5 && focusOn(placeIn(target.closest("[data-at]")?.dataset.at), false));
  frame.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const { x, y } = frame.getBoundingClientRect();
    show(zoomed(event.deltaY < 0 ? 1.25 : 0.8), [event.clientX - x, event.clientY - y]);
  });
  document.addEventListener("click", ({ target }) => {
    if (target.dataset.zoom) show(zoomed(target.dataset.zoom));
    if (!target.matches(".locate")) return;
    const place = placeIn(target.closest("tr").dataset.place);
    setTimeout(() => { // once the row's year is shown
      focusOn(place, true);
      frame.scrollIntoView({ block: "center" });
    });
  });
  byId("map-search").addEventListener("change", ({ target }) => {
    const bus = target.value.trim() && busNamed(target.value);
    focusOn(bus ? [bus.bus] : [], true);
    if (bus === undefined) byId("map-details").replaceChildren(`No bus or plant is named “${target.value}”.`);
  });
  for (const bus of data.network.buses) byId("map-buses").append(new Option(busName(bus)));
  addEventListener("resize", () => show({}));
  return show;
}
