# The idealised example of Salter, Williamson, Scinocca and Kharin (2019): six parameters and a
# 10 x 10 field, observed at x = (0.7, 0.01, 0.01, 0.25, 0.8, -0.9).
# Paths start from the study's folder, the one above this file.

seed: 1
waves: 3                  # raise it later to go on; finished runs are never repeated
runs_per_wave: 60
# design: {first: k_extended, k: 3, later: stratified, default_run: true}
# pooling: all            # which earlier runs each wave learns from: all, nroy or none

parameters:               # each also takes scale: log, default, fixed, units and prior
  x1: {min: -1, max: 1, truth: 0.7}
  x2: {min: -1, max: 1, truth: 0.01}
  x3: {min: -1, max: 1, truth: 0.01}
  x4: {min: -1, max: 1, truth: 0.25}
  x5: {min: -1, max: 1, truth: 0.8}
  x6: {min: -1, max: 1, truth: -0.9}

simulator:
  builtin: idealised
  # python: mymodel:run   # your own run(parameters) -> xarray.Dataset; see `init --example python`
  # manual: true          # stop at each design, for you to make the runs

# existing_runs:          # by wave: runs made elsewhere
#   1: {design: design.csv, id_column: ID, output: ensemble.nc}

fields:
  field:                  # the name of the model's variable
    observed: config/observed.csv     # NetCDF, or a table with a column for each coordinate
    observation_error:
      sd: 1
      correlation: &paper             # the paper's exp(-distance^2): a length of 1 / sqrt(2)
        kernel: squared_exponential
        length: {row: 0.7071067811865476, column: 0.7071067811865476}
    discrepancy:                      # how far the best run may be from reality
      sd: {file: config/observed.csv, variable: discrepancy_sd}
      correlation: *paper
    # basis: {rotation: auto, total_variance: 0.95, min_variance: [0.4, 0.1, 0.1]}
    # transform: auto           # the scale that is emulated; or none, log, sqrt, asinh, logit
    # emulator: {family: auto}  # or gp, networks, or your own regressor as module:Class
    # threshold: chi2                 # or three_sigma, chebyshev, a number

# nroy: {samples: 500000, allowed_failures: 0}
# calibration: {derived: {r: x5 / (1.3 + x6)}}      # a posterior after the last wave
