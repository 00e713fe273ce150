# The range of each output that nobody has observed.

PROJECTION_FILES = ("projections.nc", "projections.json")


def projection_files(wave):
    """There are none for a wave whose runs have no projection."""
    return [in_wave(name, wave) for name in PROJECTION_FILES if study.projected(wave)]


rule projections:
    input:
        runs=collected,
        designs=designs_so_far,
        files=plain_files(
            path for each in study.projections.values() for path in each.inputs.values()
        ),
        nroy=in_wave("nroy.nc"),
        earlier=lambda wildcards: projection_files(int(wildcards.wave) - 1),
    output:
        emulators=in_wave("projections.nc"),
        about=in_wave("projections.json"),
    log:
        log_file("projections"),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        settings=config["projections"],
        outputs=outputs_digest,
    script:
        "../../scripts/projections.py"
