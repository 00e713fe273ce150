# The range of each output that nobody has observed.


rule projections:
    input:
        inputs_of("projections"),
    output:
        outputs_of("projections"),
    log:
        log_file("projections"),
    conda:
        environment
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        step="projections",
    script:
        "../../scripts/step.py"
