# The five-year study of Shen et al., Energies 2023, 16, 2170, reconstructed.
# Network and loads: the New England 39-bus system (Athay et al. 1979), as in MATPOWER's case39.
# Machines: Hiskens's data for the IEEE PES benchmark, as in Sandia's snl-pstess.
format: 1
name: ieee39
description: >-
  Hydro and wind behind lines 15-16 and 16-17 export over two 4,000 MW HVDC links
  while the load elsewhere grows 10 % a year.
assumptions:
  - Ratings are 1.5 times those of case39, and the equivalent at bus 39 gives 1,000 to 2,500 MW and does not trip.
  - The links export to a grid outside the model, run at 10 % or more, and draw no reactive power.
  - Step-up transformers at buses 33 to 36 are sized for their plants, and come with them.
  - The wind farm at bus 24 is dispatched at unity power factor.
  - Outages of step-up transformers, 16-24 and 23-24 may split the network.
  - Subtransient data, damping, exciters, governors and wind turbine controls are typical values.
  - Curtailment costs 50 CNY/MWh, and one snapshot stands for all 8,760 hours.

years: 5
discount_rate: 0.05
prices:
  unit: thousand CNY
  currency_per_unit: 1000
  energy: {thermal: 50, hydro: 20, wind: 10}
  curtailment: 50
  circuit_per_x_pu: 100000  # 100 thousand CNY for each 0.001 per unit

grid:
  slack_bus: 39
  buses: buses.csv
  branches: branches.csv
candidates: candidates.csv
committed:  # the new plants' step-up transformers
  - {year: 2, from_bus: 20, to_bus: 34}
  - {year: 3, from_bus: 22, to_bus: 35}
loads: loads.csv
load_growth:
  - {area: import, rate: 0.10}

plants:
  - {name: G30, bus: 30, kind: thermal, max_mw: 1040, mva: 1000, voltage_pu: 1.0499, dynamics: thermal}
  - {name: G31, bus: 31, kind: thermal, max_mw: 646, mva: 1000, voltage_pu: 0.982, dynamics: thermal}
  - {name: G32, bus: 32, kind: thermal, max_mw: 725, mva: 1000, voltage_pu: 0.9841, dynamics: thermal}
  - {name: G33, bus: 33, kind: hydro, max_mw: 1200, mva: 1840, voltage_pu: 0.9972, dynamics: hydro}
  - {name: G35, bus: 35, kind: hydro, max_mw: 600, mva: 920, voltage_pu: 1.0494, dynamics: hydro, year: 3}
  - {name: G36, bus: 36, kind: hydro, max_mw: 600, mva: 920, voltage_pu: 1.0636, dynamics: hydro}
  - {name: G37, bus: 37, kind: thermal, max_mw: 564, mva: 1000, voltage_pu: 1.0275, dynamics: thermal}
  - {name: G38, bus: 38, kind: thermal, max_mw: 865, mva: 1000, voltage_pu: 1.0265, dynamics: thermal}
  - {name: G39, bus: 39, kind: thermal, min_mw: 1000, max_mw: 2500, mva: 10000, voltage_pu: 1.03, never_fails: true, dynamics: thermal}
  - {name: W34, bus: 34, kind: wind, max_mw: 2400, voltage_pu: 1.0123, dynamics: wind, year: 2}
  - {name: W24, bus: 24, kind: wind, max_mw: 600, voltage_pu: null, dynamics: wind, year: 4}
expansions:
  - {plant: G33, year: 2, max_mw: 2400}
  - {plant: G35, year: 5, max_mw: 2400}
  - {plant: G36, year: 5, max_mw: 2400}

links:
  - {name: HVDC19, from_bus: 19, min_mw: 400, max_mw: 4000, year: 2}
  - {name: HVDC22, from_bus: 22, min_mw: 400, max_mw: 4000, year: 5}

interface:
  corridors: [[15, 16], [16, 17]]

categories: [P1]  # every single outage must hold too
contingencies:
  - {name: block HVDC19, kind: bipole_block, link: HVDC19}
  - {name: block HVDC22, kind: bipole_block, link: HVDC22}
  - {name: fault 15-16, kind: fault, bus: 16, x_pu: 0.01, duration_s: 0.1, trip: [[15, 16]]}
  - {name: fault 16-17, kind: fault, bus: 16, x_pu: 0.01, duration_s: 0.1, trip: [[16, 17]]}

# Under seven minutes on two cores. The paper's budget is 100 plans for 100 generations.
search:
  population: 40
  generations: 28
  seed: 1
audit:
  dispatches: 500

dynamics:
  models:
    thermal:
      GENROU: {D: 2, Td20: 0.03, Tq20: 0.04}
      SEXS: {K: 100, TATB: 0.1, TB: 10, TE: 0.05, EMIN: -5, EMAX: 6}
      TGOV1: {R: 0.05, T1: 0.5, T2: 2.1, T3: 7, VMIN: 0, VMAX: 1.2}
    hydro:
      GENROU: {D: 2, Td20: 0.03, Tq20: 0.04}
      SEXS: {K: 100, TATB: 0.1, TB: 10, TE: 0.05, EMIN: -5, EMAX: 6}
      HYGOV: {R: 0.05, r: 0.4, Tr: 5, Tf: 0.05, Tg: 0.5, VELM: 0.2, Tw: 1, At: 1.2, qNL: 0.08}
    wind:
      REGCA1: {Tg: 0.02, Tfltr: 0.02, Rrpwr: 10, Lvplsw: 0, Lvpnt0: 0.4, Lvpnt1: 0.8, Iqrmax: 99, Iqrmin: -99}
      REECA1: {PFFLAG: 0, VFLAG: 0, QFLAG: 0, PFLAG: 0, PQFLAG: 0, Vdip: 0.8, Vup: 1.2, Kqv: 2, Vref0: 0,
               Imax: 1.5, Iq1: 1, Iq2: 1, Iq3: 1, Iq4: 1}
      REPCA1: {VCFlag: 0, RefFlag: 1, Fflag: 0, PLflag: 0, Kp: 18, Ki: 5, Tft: 0, Tfv: 0.15, dbd1: 0, dbd2: 0, Vfrz: 0}
      WTDTA1: {H: 4, Htfrac: 0.85, Freq1: 2, Dshaft: 1}
      WTARA1: {}
      WTPTA1: {}
      WTTQA1: {Tflag: 0}
    G30:
      GENROU: {H: 4.2, xd: 1, xq: 0.69, xd1: 0.31, xq1: 0.5, xl: 0.125, xd2: 0.2175, xq2: 0.2175, Td10: 10.2, Tq10: 1.5}
    G31:
      GENROU: {H: 3.03, xd: 2.95, xq: 2.82, xd1: 0.697, xq1: 1.7, xl: 0.35, xd2: 0.5235, xq2: 0.5235, Td10: 6.56, Tq10: 1.5}
    G32:
      GENROU: {H: 3.58, xd: 2.495, xq: 2.37, xd1: 0.531, xq1: 0.876, xl: 0.304, xd2: 0.4175, xq2: 0.4175, Td10: 5.7, Tq10: 1.5}
    G33:
      GENROU: {H: 2.86, xd: 2.62, xq: 2.58, xd1: 0.436, xq1: 1.66, xl: 0.295, xd2: 0.3655, xq2: 0.3655, Td10: 5.69, Tq10: 1.5}
    G35:
      GENROU: {H: 3.48, xd: 2.54, xq: 2.41, xd1: 0.5, xq1: 0.814, xl: 0.224, xd2: 0.362, xq2: 0.362, Td10: 7.3, Tq10: 0.4}
    G36:
      GENROU: {H: 2.64, xd: 2.95, xq: 2.92, xd1: 0.49, xq1: 1.86, xl: 0.322, xd2: 0.406, xq2: 0.406, Td10: 5.66, Tq10: 1.5}
    G37:
      GENROU: {H: 2.43, xd: 2.9, xq: 2.8, xd1: 0.57, xq1: 0.911, xl: 0.28, xd2: 0.425, xq2: 0.425, Td10: 6.7, Tq10: 0.41}
    G38:
      GENROU: {H: 3.45, xd: 2.106, xq: 2.05, xd1: 0.57, xq1: 0.587, xl: 0.298, xd2: 0.434, xq2: 0.434, Td10: 4.79, Tq10: 1.96}
    G39:
      GENROU: {H: 5, xd: 2, xq: 1.9, xd1: 0.6, xq1: 0.8, xl: 0.3, xd2: 0.45, xq2: 0.45, Td10: 7.0, Tq10: 0.7}
