# Designs. A drawn one is frozen in results/runs, and these rules' outputs are only copies.


rule design:
    input:
        inputs_of("design"),
    output:
        outputs_of("design"),
    log:
        log_file("design"),
    wildcard_constraints:
        wave=waves_with(given_design=False),
    localrule: True
    conda:
        environment
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        step="design",
    script:
        "../../scripts/step.py"


use rule design as adopt_design with:
    log:
        log_file("adopt_design"),
    wildcard_constraints:
        wave=waves_with(given_design=True),
