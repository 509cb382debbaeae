format: 1
name: carried
years: 2
grid: {source: case.raw}
dynamics: {source: case.dyr}
prices: {energy: {thermal: 50}}
load_growth: [{rate: 0.04}]
simulation: {duration_s: 2, confirm_s: 2}
ttc: {method: cuts}
categories: [P1]
contingency_files: [{file: list.con, fault_s: 0.06}]
candidates:
  - {corridor: 2-4, max_new: 2, cost: 1}
  - {corridor: 5-9, cost: 1}
  - {corridor: 1-7, x_pu: 0.2, rating_mw: 120, cost: 1}
projects:
  - {name: Spinner, kind: condenser, bus: 5, mvar: 80, voltage_pu: 1.015, cost: 1}
  - {name: Fast vars, kind: statcom, bus: 9, mvar: 60, cost: 1}
  - {name: Bank, kind: capacitor, bus: 4, mvar: 40, cost: 1}
  - {name: Coil, kind: reactor, bus: 8, mvar: 8, cost: 1}
  - {name: Series, kind: series_capacitor, corridor: 2-4, share: 0.3, cost: 1}
  - {name: Uprate, kind: uprate, corridor: 1-2, rating_mw: 600, cost: 1}
  - {name: East/West's, kind: link, from_bus: 1, to_bus: 5, min_mw: 30, max_mw: 50, loss: 0.03, reactive_ratio: 0.2, cost: 1}
  - {name: Shed, kind: scheme, contingency: TOWER, shed: [9], share: 0.5, cost: 1}
