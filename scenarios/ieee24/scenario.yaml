# The IEEE 24-bus reliability test system with load and generation tripled, as in R. Fang and D. J. Hill,
# "A new strategy for transmission expansion in competitive electricity markets", IEEE Transactions on Power Systems, 2003.
#
# Least investment   With
#   152              this file as it is
#   441 or less      --set n_minus_1.mode=corrective
format: 1
name: ieee24
description: The 24-bus benchmark, one year, with 34 existing corridors and 7 new ones.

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
  population: 50
  generations: 60
