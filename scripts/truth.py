from dsfnet.workflow.execute import execute
from dsfnet.workflow.simulation_jobs import truth

execute(snakemake, truth)
