from wavematch.steps.ingest import ingest
from wavematch.steps.job import job

with job(snakemake.log[0]):
    ingest(
        int(snakemake.wildcards.wave),
        snakemake.wildcards.field,
        snakemake.params.settings,
        list(snakemake.config["parameters"]),
        snakemake.input.design,
        snakemake.input.stacked,
        snakemake.output.ensemble,
    )
