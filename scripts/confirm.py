from dsfnet.workflow.execute import execute
from dsfnet.workflow.inference_jobs import confirm

execute(snakemake, confirm)
