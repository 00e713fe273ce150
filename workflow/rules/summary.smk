# The summary and the report, and what is said before and after a study.


rule summary:
    input:
        inputs_of("summary"),
    output:
        outputs_of("summary"),
    log:
        str(layout.LOGS / "summary.log"),
    localrule: True
    conda:
        environment
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        step="summary",
    script:
        "../../scripts/step.py"


rule report:
    input:
        inputs_of("report"),
    output:
        page=report(REPORT, category="Report"),
        figures=report(
            directory(layout.FIGURES),
            patterns=["{part}/{figure}.png"],
            category="{part}",
            labels={"figure": "{figure}"},
        ),
    log:
        str(layout.LOGS / "report.log"),
    localrule: True
    conda:
        environment
    threads: 4
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        step="report",
    script:
        "../../scripts/step.py"


# Snakemake calls none of a module's hooks.
if internals.is_module and internals.is_main and not internals.is_dry_run:
    start()


onstart:
    if internals.local_cores:
        relay.send("cores", count=internals.local_cores)
    start()


onsuccess:
    from wavematch.workflow.status import closing_words

    if words := closing_words(study):
        # `wavematch run` keeps this in the log, and shows the status for itself.
        print(f"\n{words}\n", file=sys.stderr if relay.is_watched() else sys.stdout)


onerror:
    from wavematch.workflow.jobs.running import take_failures
    from wavematch.workflow.steps.summary import stopped_summary

    failures = take_failures()
    if study.report and failures and (summary := stopped_summary(study)):
        from wavematch import Study
        from wavematch.plots.results import Results
        from wavematch.report.page import write_report

        write_report(Results(Study("."), summary))
        print(f"\nThe report is {REPORT}.", file=sys.stderr)
        relay.send("reported")
    if failures:
        relay.refusal(failures)
