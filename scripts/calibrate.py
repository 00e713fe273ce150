from wavematch.steps.job import job, prepare

prepare()

from wavematch.steps.calibrate import calibrate

with job(snakemake.log[0], snakemake.config) as config:
    calibrate(config, int(snakemake.wildcards.wave))
