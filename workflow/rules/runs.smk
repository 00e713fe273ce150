# Making runs, and reading them in.
#
# Snakemake deletes a job's outputs before it runs the job again. So the runs are kept in
# results/runs, which no rule declares, and these rules' outputs are only receipts.

from wavematch.workflow.jobs import requests

SIMULATOR = study.simulator
# By wave, every job's receipt with its runs; and the receipts of the jobs that have work to do.
RECEIPTS = {wave: resuming.receipts(study, wave) for wave in WAVES}
TO_RUN = {k: resuming.jobs_to_run(study, k) if internals.is_main else {} for k in WAVES}
# No rule offers the other receipts, so not even --forceall queues a job for a finished run.
SETTLED = [
    str(path).removeprefix(in_wave("", ""))
    for wave in (WAVES if internals.is_main else ())
    for path in RECEIPTS[wave]
    if path not in TO_RUN[wave] and path.exists()
]


def receipts(wildcards):
    wave = int(wildcards.wave)
    internals.redo(TO_RUN[wave])
    return [
        str(path) if path in TO_RUN[wave] else ancient(str(path))
        for path in RECEIPTS[wave]
        if path in TO_RUN[wave] or path.exists()
    ]


def receipt_of(wildcards):
    if SIMULATOR.command:
        return layout.run_receipt(wildcards.wave, wildcards.run)
    return layout.batch_receipt(wildcards.wave, wildcards.batch)


def before_running(wildcards):
    """The design, and the end of any earlier job that is at these runs.

    The design must not be `ancient`. While it is redone, Snakemake would then pass this job over.
    """
    wave, receipt = int(wildcards.wave), receipt_of(wildcards)
    awaited = [in_wave(f"receipts/{run}.awaited", wave) for run in TO_RUN[wave].get(receipt, ())]
    internals.redo([receipt, *awaited])
    return [in_wave("design.csv", wave), *awaited]


def request(key):
    """One of the model's resources. A job that has no run to make does not queue for them."""

    def choose(wildcards):
        wave = int(wildcards.wave)
        runs = RECEIPTS[wave].get(receipt_of(wildcards), [])
        return requests.request(study, wave, runs).get(key)

    return choose


def job_number(wildcards, attempt):
    """A run that is resumed takes as many jobs as it needs. Snakemake counts them as retries."""
    if SIMULATOR.resume and internals.is_main:
        allowed = requests.jobs_allowed(int(wildcards.wave), wildcards.run)
        internals.allow_retries("run_command", 0 if launches.is_halted() else allowed)
    return attempt


REQUESTS = {key: request(key) for key in requests.in_full(SIMULATOR) if key != "threads"}


rule simulate:
    input:
        before_running,
    output:
        str(layout.batch_receipt("{wave}", "{batch}")),
    log:
        log_file("simulate_{batch}"),
    wildcard_constraints:
        wave=any_but(SETTLED, r"\d+", "$"),
    threads: request("threads")
    resources:
        **REQUESTS,
    script:
        "../../scripts/simulate.py"


rule run_command:
    input:
        before_running,
    output:
        str(layout.run_receipt("{wave}", "{run}")),
    log:
        log_file("runs/{run}"),
    wildcard_constraints:
        wave=any_but(SETTLED, r"\d+", "$"),
    # Many clusters allow no job to be submitted from within another.
    localrule: SIMULATOR.submits
    threads: request("threads")
    resources:
        **REQUESTS,
        job_number=job_number,
    script:
        "../../scripts/run_command.py"


rule await_run:
    output:
        touch(in_wave("receipts/{run}.awaited")),
    log:
        log_file("runs/{run}.awaited"),
    localrule: True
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
    localrule: (SIMULATOR.manual or SIMULATOR.submits) and not study.existing_runs
    threads: 1
    resources:
        mem_mb=2000,
        runtime=120,
    script:
        "../../scripts/step.py"


rule ingest:
    input:
        inputs_of("ingest"),
    output:
        outputs_of("ingest"),
    log:
        log_file("{field}/ingest"),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    script:
        "../../scripts/step.py"
