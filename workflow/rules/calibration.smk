# A posterior within a wave's NROY space.


rule calibrate:
    input:
        inputs_of("calibrate"),
    output:
        outputs_of("calibrate"),
    log:
        log_file("calibrate"),
    conda:
        environment
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        step="calibrate",
    script:
        "../../scripts/step.py"
