from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.plots.results import Results
from wavematch.report.page import write_report

with job(snakemake.log[0], "report"):
    write_report(Results.of("."), workers=snakemake.threads)
