# From a field's runs to a basis that can represent its observations.


ANY_DENSE = any(
    term.is_dense
    for wave in WAVES
    for field in study.matched(wave)
    for term in study.matching(field, wave).stated
)


rule related:
    input:
        inputs_of("related"),
    output:
        outputs_of("related"),
    log:
        log_file("{field}/related"),
    conda:
        environment
    threads: 1
    resources:
        mem_mb=lambda wildcards, input: 4000 + covariance_memory(wildcards, input),
        runtime=120,
    params:
        step="related",
    script:
        "../../scripts/step.py"


rule discrepancy:
    input:
        inputs_of("discrepancy"),
    output:
        outputs_of("discrepancy"),
    log:
        log_file("discrepancy"),
    conda:
        environment
    threads: 1
    resources:
        mem_mb=lambda wildcards, input: memory(10)(wildcards, input) + 4000 * ANY_DENSE,
        runtime=120,
    params:
        step="discrepancy",
    script:
        "../../scripts/step.py"


rule svd:
    input:
        inputs_of("svd"),
    output:
        outputs_of("svd"),
    log:
        log_file("{field}/svd"),
    conda:
        environment
    threads: 1
    resources:
        mem_mb=covariance_memory,
        runtime=60,
    params:
        step="svd",
    script:
        "../../scripts/step.py"


rule terminal_check:
    input:
        inputs_of("terminal_check"),
    output:
        outputs_of("terminal_check"),
    log:
        log_file("{field}/terminal_check"),
    localrule: True
    conda:
        environment
    threads: 1
    resources:
        mem_mb=memory(2),
        runtime=10,
    params:
        step="terminal_check",
    script:
        "../../scripts/step.py"


rule rotation:
    input:
        inputs_of("rotation"),
    output:
        outputs_of("rotation"),
    log:
        log_file("{field}/rotation"),
    # In a terminal case it tries a few factors on the errors.
    localrule: not ANY_DENSE
    conda:
        environment
    threads: 1
    resources:
        mem_mb=covariance_memory,
        runtime=60,
    params:
        step="rotation",
    script:
        "../../scripts/step.py"


checkpoint verdicts:
    input:
        inputs_of("verdicts"),
    output:
        outputs_of("verdicts"),
    log:
        log_file("verdicts"),
    localrule: True
    conda:
        environment
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        step="verdicts",
    script:
        "../../scripts/step.py"
