"""Every rule but those that make runs: take its step, and record what that was made from."""

from wavematch.workflow.jobs.outputs import Job
from wavematch.workflow.jobs.running import take_step

wave, given = snakemake.wildcards.get("wave"), snakemake.params
part = given.get("batch") or snakemake.wildcards.get("field")
job = Job(given.step, wave and int(wave), part)
take_step(job, snakemake.log[0], snakemake.threads)
