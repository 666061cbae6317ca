from dsfnet.workflow.execute import execute
from dsfnet.workflow.inference_jobs import learn

execute(snakemake, learn)
