from snakemake.utils import min_version

from dsfnet.workflow.run import Run, default_config

min_version("9.13")

# Snakemake would merge a config given with --configfile into the default one.
if not workflow.overwrite_configfiles:

    configfile: default_config()


RUN = Run(workflow, config)


envvars:
    "DSFNET_PLAN",


report: "workflow/report/workflow.rst"


wildcard_constraints:
    job="[^/]+",
    study="[^/]+",
    dataset="[^/]+",
    label="[^/]+",


rule all:
    input:
        RUN.targets(),
    localrule: True


include: "workflow/rules/simulation.smk"
include: "workflow/rules/regression.smk"
include: "workflow/rules/inference.smk"
include: "workflow/rules/results.smk"


onstart:
    RUN.start()


onerror:
    RUN.explain_failures()
