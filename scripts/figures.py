from dsfnet.workflow.execute import execute
from dsfnet.workflow.result_jobs import figures

execute(snakemake, figures)
