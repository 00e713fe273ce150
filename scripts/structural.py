from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.structural import structural

wave, field = snakemake.wildcards.wave, snakemake.wildcards.field
with job(snakemake.log[0], "structural", wave, field) as launch:
    if mask := structural(launch.config, int(wave), field):
        from wavematch.plots.mismatch import draw_regions  # slow to import

        draw_regions(mask)
