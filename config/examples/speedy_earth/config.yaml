# The SPEEDY atmosphere against the real climate, which it cannot match. It needs wavematch's extra
# `speedy`. No observations come with it: observe.py says where to get them, and prepares them.

seed: 1
waves: 1                        # raise it to go on; wave 2 then checks the recommended setting
runs_per_wave: [40, 15]
design: {default_run: true}     # every gain is measured against this run

parameters:
  # Convection: the most entrainment, the humidity at which it starts, and how fast it acts.
  entmax: {min: 0.1, max: 1, default: 0.5}
  rhbl: {min: 0.75, max: 0.95, default: 0.9}
  trcnv: {min: 2, max: 12, default: 6, scale: log, units: h}
  # The humidity at which rain condenses outside convection.
  rhlsc: {min: 0.8, max: 0.98, default: 0.9}
  # The surface: the drag of land and of the sea, and the sea's exchange of heat and water.
  cdl: {min: 0.001, max: 0.005, default: 0.0024, scale: log}
  cds: {min: 0.0005, max: 0.002, default: 0.001, scale: log}
  chs: {min: 0.0005, max: 0.0015, default: 0.0009, scale: log}
  # Radiation: what dry air absorbs of sunlight and of longwave, and what vapour does of longwave.
  absdry: {min: 0.015, max: 0.07, default: 0.033, scale: log}
  ablwin: {min: 0.1, max: 0.6, default: 0.3, scale: log}
  ablwv2: {min: 20, max: 100, default: 50, scale: log}

simulator:
  python: speedy:run
  batch_size: 10          # runs a job; they share the seconds that it takes to load the model
  mem_mb: 3000

# Each field is a mean over one year. Nobody knows how wrong the model is, so that is learnt.
fields:
  pr:                     # precipitation
    observed: config/observed.nc
    regrid: conservative
    discrepancy: auto
  ta_zonal:               # air temperature, by latitude and pressure
    observed: config/observed.nc
    regrid: linear
    discrepancy: auto
  ua_zonal:               # the westerly wind
    observed: config/observed.nc
    regrid: linear
    discrepancy: auto
  hur_zonal:              # relative humidity, which is scored but not tuned to
    observed: config/observed.nc
    regrid: linear
    role: validation

best: {score: rmse}
