from wavematch.steps.job import job, prepare

# The user's own function may use dask.
own = not snakemake.config["simulator"]["builtin"]
prepare(dask=own, distributed=own)

from wavematch.steps.simulate import simulate

with job(snakemake.log[0], snakemake.config) as config:
    simulate(config, int(snakemake.wildcards.wave), int(snakemake.wildcards.batch))
