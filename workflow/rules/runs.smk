# Making runs, and reading them in.
#
# Snakemake deletes a job's outputs before it runs the job again. So the runs are kept in
# results/runs, which no rule declares, and these rules' outputs are only receipts.

for name in [None, *study.part_names()]:
    simulator = study.part(name).simulator
    its_waves = any_but(SETTLED, r"\d+" + (rf"\.{name}" if name else ""), "$")
    its_requests = {key: request(key) for key in requests.in_full(simulator) if key != "threads"}

    rule:
        name:
            rule_for("simulate", name)
        input:
            before_running,
        output:
            str(layout.batch_receipt("{wave}", "{batch}")),
        log:
            log_file("simulate_{batch}"),
        wildcard_constraints:
            wave=its_waves,
        conda:
            environment
        threads: request("threads")
        resources:
            **its_requests,
        script:
            "../../scripts/simulate.py"

    rule:
        name:
            rule_for("run_command", name)
        input:
            before_running,
        output:
            str(layout.run_receipt("{wave}", "{run}")),
        log:
            log_file("runs/{run}"),
        wildcard_constraints:
            wave=its_waves,
        # Many clusters allow no job to be submitted from within another.
        localrule: simulator.submits
        conda:
            environment
        threads: request("threads")
        resources:
            **its_requests,
            job_number=job_number,
        script:
            "../../scripts/run_command.py"


rule await_run:
    output:
        touch(in_wave("receipts/{run}.awaited")),
    log:
        log_file("runs/{run}.awaited"),
    wildcard_constraints:
        wave=r"\d+(?:\.\w+)?",
    localrule: True
    conda:
        environment
    threads: 1
    resources:
        mem_mb=2000,
        runtime=24 * 60,
    script:
        "../../scripts/await_run.py"


checkpoint collect:
    input:
        inputs_of("collect"),
        receipts,
    output:
        outputs_of("collect"),
    log:
        log_file("collect"),
    localrule: (study.simulator.manual or study.simulator.submits) and not study.existing_runs
    conda:
        environment
    threads: 1
    resources:
        mem_mb=2000,
        runtime=120,
    params:
        step="collect",
    script:
        "../../scripts/step.py"


rule ingest:
    input:
        inputs_of("ingest"),
    output:
        outputs_of("ingest"),
    log:
        log_file("{field}/ingest"),
    conda:
        environment
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        step="ingest",
    script:
        "../../scripts/step.py"
