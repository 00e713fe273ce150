# Many fields of one number share their jobs: each step has one for a whole batch of them.

from wavematch.workflow.jobs.outputs import IN_BATCHES

for batch in launch.batches:
    for step in IN_BATCHES:

        rule:
            name:
                f"{step}_{batch.replace('.', '_')}"
            input:
                inputs_of(step, batch),
            output:
                outputs_of(step, batch),
            log:
                log_file(f"{batch}/{step}"),
            localrule: step not in ("ingest", "related", "emulators")
            conda:
                environment
            threads: 1
            resources:
                mem_mb=4000 if step == "ingest" else 2000,
                runtime=240,
            params:
                step=step,
                batch=batch,
            script:
                "../../scripts/step.py"
