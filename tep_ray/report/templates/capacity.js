"use strict";
// Buses coloured by their capacity. The one that is picked shows its limit, and its upgrade as new circuits.

const amounts = Object.values(data.buses).map(({ mw }) => mw);
const scale = colourScale(Math.min(...amounts), Math.max(...amounts), (mw) => `${whole(mw)} MW`);

// What stands already is drawn as built earlier, so that an upgrade stands out.
function viewOf(bus) {
  const earlier = (rows) => rows.map(([, ...rest]) => [0, ...rest]), upgrade = bus?.upgrade ?? NO_PLAN;
  return {
    plan: {
      circuits: [...earlier(data.plan.circuits), ...upgrade.circuits],
      projects: [...earlier(data.plan.projects), ...upgrade.projects],
    },
    marks: bus?.limit?.[0].length ? [["limit", ...bus.limit]] : [],
  };
}

// A click on a circuit or a sign keeps the bus that was picked, so that its limit can be read.
const only = amounts.length === 1 ? Object.values(data.buses)[0] : null;
const show = networkMap((place) => place?.length === 2 || show(viewOf(data.buses[place?.[0]] ?? only)));
show({
  ...viewOf(only),
  year: data.year,
  fill: (bus) => (data.buses[bus] ? scale.fill(data.buses[bus].mw) : STYLES.bus.fill),
  keys: [...scale.keys, amounts.length < data.network.buses.length && [svg("circle", { cx: 14, cy: 8, r: 7, ...STYLES.bus }), "not asked about"]],
  describe: (bus) => data.buses[bus] && `can take ${data.buses[bus].mw.toLocaleString("en-US")} MW. ${data.buses[bus].words}`,
});
