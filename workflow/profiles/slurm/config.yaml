# Slurm, through snakemake-executor-plugin-slurm. See docs/cluster.md.
# Add your site's names with: --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 100
local-cores: 2
retries: 2          # memory and time double with each attempt
keep-going: true
latency-wait: 60    # seconds for a finished job's file to show on a shared file system
config:
  queue: true       # batches of minutes
