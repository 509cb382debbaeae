"use strict";
// Buses coloured by their capacity. The one that is picked shows its limit, and its upgrade as new circuits.

const amounts = Object.values(data.buses).map(({ mw }) => mw);
const scale = colourScale(Math.min(...amounts), Math.max(...amounts), (mw) => `${whole(mw)} MW`);

// What stands already is drawn as built earlier, so that an upgrade stands out.
function viewOf(buses) {
  const earlier = (rows) => rows.map(([, ...rest]) => [0, ...rest]), upgrade = buses.length === 1 ? buses[0].upgrade : NO_PLAN;
  const marks = new Map(buses.filter(({ limit }) => limit?.[0].length).map(({ limit }) => [String(limit), ["limit", ...limit]]));
  return {
    plan: {
      circuits: [...earlier(data.plan.circuits), ...upgrade.circuits],
      projects: [...earlier(data.plan.projects), ...upgrade.projects],
    },
    marks: [...marks.values()],
  };
}

const every = Object.values(data.buses);
const show = networkMap((place) => show(viewOf(place?.length === 1 && data.buses[place[0]] ? [data.buses[place[0]]] : every)));
show({
  ...viewOf(every),
  year: data.year,
  fill: (bus) => data.buses[bus] && scale.fill(data.buses[bus].mw),
  keys: scale.keys,
  describe: (bus) => data.buses[bus] && `can take ${data.buses[bus].mw.toLocaleString("en-US")} MW. ${data.buses[bus].words}`,
});
