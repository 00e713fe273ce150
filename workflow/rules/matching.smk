# From bases to the space that is not ruled out yet.


rule emulators:
    input:
        inputs_of("emulators"),
    output:
        outputs_of("emulators"),
    log:
        log_file("{field}/emulators"),
    conda:
        environment
    threads: 1
    resources:
        mem_mb=covariance_memory,
        runtime=120,
    params:
        step="emulators",
    script:
        "../../scripts/step.py"


checkpoint implausibility:
    input:
        inputs_of("implausibility"),
    output:
        outputs_of("implausibility"),
    log:
        log_file("implausibility"),
    # Many clusters allow no job to be submitted from within another.
    localrule: study.screening.jobqueue is not None
    conda:
        environment
    threads: 16
    resources:
        mem_mb=lambda wildcards, input: 1000 + memory(5)(wildcards, input),
        runtime=120,
    params:
        step="implausibility",
    script:
        "../../scripts/step.py"


rule structural:
    input:
        inputs_of("structural"),
    output:
        outputs_of("structural"),
    log:
        log_file("{field}/structural"),
    wildcard_constraints:
        field=r"[\w-]+",
    localrule: True
    conda:
        environment
    threads: 1
    resources:
        mem_mb=memory(2),
        runtime=10,
    params:
        step="structural",
    script:
        "../../scripts/step.py"
