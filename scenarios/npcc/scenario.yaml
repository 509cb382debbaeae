# A study on an imported grid: the 140-bus, 48-machine NPCC system that is installed with ANDES.
# The network, loads and dynamic data are read from there. All else is made up for this example.
format: 1
name: npcc
description: >-
  New England adds cheap generation and exports it to New York, over its two AC ties
  and a 1,000 MW HVDC link from Maine.
assumptions:
  - Prices, costs, load growth, the link and the two enlarged plants are made up for this example.
  - The source case has no ratings, so only stability limits the export.

grid:
  source: andes:npcc/npcc.xlsx

years: 2
load_growth:
  - {rate: 0.01}
snapshots:
  - {name: day, hours: 4380}
  - {name: night, hours: 4380, load_factor: 0.85}

prices:
  unit: thousand $
  currency_per_unit: 1000
  energy: {thermal: 50, new england: 25}
  circuit_per_x_pu: 2000000  # 20 million $ for each 0.01 per unit

plants:  # these rows change the imported plants of the same name
  - {name: G21, kind: new england}
  - {name: G22, kind: new england}
  - {name: G23-1, kind: new england}
  - {name: G23-2, kind: new england}
  - {name: G24, kind: new england}
  - {name: G25, kind: new england}
  - {name: G26, kind: new england}
  - {name: G27, kind: new england}
  - {name: G36, kind: new england}
expansions:
  - {plant: G21, year: 2, max_mw: 1200}
  - {plant: G26, year: 2, max_mw: 1400}

links:
  - {name: Maine-NYC, from_bus: 20, to_bus: 78, max_mw: 1000, loss: 0.03}

interface:
  areas: [1]  # New England

# The study is of the export. The source case fails much of P1 far from there, and the result counts that.
contingencies:
  - {name: block Maine-NYC, kind: bipole_block, link: Maine-NYC}
  - {name: fault 29-37, kind: fault, bus: 29, duration_s: 0.1, trip: [[29, 37]]}
  - {name: fault 35-73, kind: fault, bus: 35, duration_s: 0.1, trip: [[35, 73]]}
exceptions:  # what the source case fails after a circuit's outage, with room for the load's growth
  - {contingency: fault 40-41, kind: no_power_flow}
  - {contingency: fault 48-49, kind: no_power_flow}
  - {contingency: fault 129-130, kind: no_power_flow}
  - {contingency: fault 58-59, kind: voltage, element: 59, value: 0.88}
  - {contingency: fault 67-138, kind: voltage, element: 138, value: 0.755}
  - {contingency: fault 88-89, kind: voltage, element: 89, value: 0.87}
  - {contingency: fault 88-89, kind: voltage, element: 90, value: 0.875}
  - {contingency: fault 136-137, kind: voltage, element: 136, value: 0.87}

candidates:
  - {corridor: 29-37, max_new: 2}
  - {corridor: 35-73, max_new: 2}
  - {corridor: 17-19}
  - {corridor: 19-20}
  - {corridor: 16-17}
  - {corridor: 16-29}

ttc:
  method: directional
audit:
  dispatches: 100
search:
  population: 8
  generations: 4
