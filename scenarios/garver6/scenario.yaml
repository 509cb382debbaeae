# L. L. Garver, "Transmission network estimation using linear programming",
# IEEE Transactions on Power Apparatus and Systems, 1970. The plants' maxima are those usual for this benchmark.
#
# Least investment   With
#   110              this file as it is
#   200              --set plants=plants_fixed.csv     (Garver's own fixed dispatch)
#   180              --set n_minus_1.mode=preventive
format: 1
name: garver6
description: Garver's six buses, one year. The largest plant, at bus 6, is not yet connected.

security: adequacy
n_minus_1:
  mode: none
  ac_limits: ignored  # the benchmark is one of the DC model
prices:
  unit: cost units
  energy: {thermal: 0}  # the benchmark counts investment only

grid:
  buses: buses.csv
  branches: branches.csv
candidates: candidates.csv
loads: loads.csv
plants: plants.csv

search:
  population: 30
  generations: 30
