# Designs. A drawn one is frozen in results/runs, and these rules' outputs are only copies.


def waves_with(given_design):
    """A wildcard pattern for the waves whose design is the user's, or for the others."""
    waves = [str(wave) for wave in WAVES if bool(study.given_design(wave)) == given_design]
    return "|".join(waves) or "(?!)"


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
