from wavematch.steps.job import job, prepare

prepare()

from wavematch.plots.results import Results
from wavematch.report.page import write_report

with job(snakemake.log[0], snakemake.config):
    write_report(Results.of("."), workers=snakemake.threads)
