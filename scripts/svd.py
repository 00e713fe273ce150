from wavematch.steps.job import job
from wavematch.steps.svd import decompose

with job(snakemake.log[0]):
    decompose(
        snakemake.wildcards.field,
        snakemake.params.errors,
        snakemake.params.ordinary,
        snakemake.input.ensembles,
        snakemake.output.svd,
    )
