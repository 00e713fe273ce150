# The summary and the report, and what is said before and after a study.


rule summary:
    input:
        inputs_of("summary"),
    output:
        outputs_of("summary"),
    log:
        str(layout.LOGS / "summary.log"),
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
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
    threads: 4
    resources:
        mem_mb=2000,
        runtime=30,
    script:
        "../../scripts/step.py"


# A hook, not a rule: it must come before every job and depend on every setting, and a rule that
# did so would make all jobs run again after any change.
onstart:
    from wavematch.workflow.checks.study import check_study
    from wavematch.workflow.jobs.running import take_failures

    internals.mend_hangs()
    take_failures()
    if internals.local_cores:
        relay.send("cores", count=internals.local_cores)
    try:
        for line in check_study(study, thorough=False, routine=not relay.is_watched()):
            relay.note(line)
        resuming.retry_stopped_function(study)
    except (InputError, MachineFault) as error:
        refuse(error)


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
