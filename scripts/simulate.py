from dsfnet.workflow.execute import execute
from dsfnet.workflow.simulation_jobs import simulate

execute(snakemake, simulate)
