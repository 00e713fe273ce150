# History matching in waves. The study is the working folder, set out in config/config.yaml.


include: "workflow/rules/common.smk"
include: "workflow/rules/designs.smk"
include: "workflow/rules/receipts.smk"
include: "workflow/rules/runs.smk"
include: "workflow/rules/basis.smk"
include: "workflow/rules/matching.smk"
include: "workflow/rules/scalars.smk"
include: "workflow/rules/projections.smk"
include: "workflow/rules/calibration.smk"
include: "workflow/rules/summary.smk"


rule all:
    default_target: True
    input:
        SUMMARY,
        [REPORT] if study.report else [],
