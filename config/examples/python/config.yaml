# Your own model as a Python function: a damped spring, matched on a time series and a number.
# The observations were made at stiffness 12, damping 0.5 and push 1.5.
# Paths start from the study's folder, the one above this file.

seed: 1
waves: 2
runs_per_wave: 30

parameters:
  stiffness: {min: 4, max: 25, units: N m-1}
  damping: {min: 0.1, max: 3, scale: log, units: kg s-1}
  push: {min: 0, max: 4, units: m s-1}

simulator:
  python: mymodel:run     # the function run in mymodel.py
  batch_size: 15          # runs a job; use 1 for a slow model

fields:
  position:
    observed: config/observed.csv     # a column for the coordinate, time, and one for the variable
    observation_error: {sd: 0.03}
    discrepancy: {sd: 0.02, correlation: {kernel: matern32, length: {time: 0.5}}}
  peak:
    variable: top_speed               # the model's name for it
    observed: 3.4
    observation_error: {sd: 0.1}
