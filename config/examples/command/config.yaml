# Your own program, with a folder and a job for each run. This one reads a namelist, and writes
# monthly NetCDF. The observations were made at albedo 0.31, transport 3.2 and depth 14.
# Paths start from the study's folder, the one above this file.

seed: 1
waves: 2
runs_per_wave: 20

parameters:                     # named as in the namelist
  albedo: {min: 0.25, max: 0.35}
  transport: {min: 2, max: 5, units: W m-2 K-1}
  depth: {min: 5, max: 50, scale: log, units: m}

simulator:
  command: "{python} model.py"  # or ./model {parameter_file} {output}
  parameter_file: {namelist: config/input.nml}
  output: year_*.nc             # in the run's folder
  threads: 1
  mem_mb: 1000
  time_limit: 10min
  retries: 1
  # tasks: 128                  # MPI ranks, for `srun` or `mpirun -n {tasks}` in the command
  # resume: ./model --continue  # goes on from restart files, once the time limit is reached

fields:
  summer:
    variable: tas
    reduce:                     # June to August, once the first year has spun the model up
      select: {time: {min: 2}}
      season: JJA
    observed: config/observed.csv
    observation_error: {sd: 0.3}
