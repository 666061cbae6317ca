from dsfnet.workflow.execute import execute
from dsfnet.workflow.inference_jobs import read

execute(snakemake, read)
