from wavematch.workflow.jobs.running import job, prepare

screening = snakemake.config["screening"]
prepare(dask=True, distributed=bool(screening["scheduler"] or screening["jobqueue"]))

from wavematch.workflow.steps.implausibility import implausibility

with job(snakemake.log[0], "implausibility", snakemake.wildcards.wave) as launch:
    implausibility(launch.config, int(snakemake.wildcards.wave), snakemake.threads)
