from wavematch.steps.job import job, prepare

prepare()

from wavematch.steps.structural import structural

with job(snakemake.log[0], snakemake.config) as config:
    if mask := structural(config, int(snakemake.wildcards.wave), snakemake.wildcards.field):
        from wavematch.plots.mismatch import draw_regions  # slow to import

        draw_regions(mask)
