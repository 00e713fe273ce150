from wavematch.workflow.jobs.running import job, may_join_files, prepare

step, batch, wave = snakemake.params.step, snakemake.params.batch, snakemake.wildcards.wave
prepare(dask=step == "ingest" and may_join_files(snakemake.config))

from importlib import import_module

from wavematch.inputs.formats.kept import keeping_files

module = "basis" if step in ("terminal_check", "rotation") else step
take_step = getattr(import_module(f"wavematch.workflow.steps.{module}"), step)

with job(snakemake.log[0], step, wave, batch) as launch, keeping_files():
    for field in launch.fields(batch):
        take_step(launch.config, int(wave), field)
