from wavematch.steps.job import job, prepare

screening = snakemake.config["screening"]
prepare(dask=True, distributed=bool(screening["scheduler"] or screening["jobqueue"]))

from wavematch.steps.implausibility import implausibility

with job(snakemake.log[0], snakemake.config) as config:
    implausibility(config, int(snakemake.wildcards.wave), snakemake.threads)
