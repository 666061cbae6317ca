# Any scheduler with a submit command, through snakemake-executor-plugin-cluster-generic. See docs/cluster.md.
# Copy this folder, and put your scheduler's three commands in place of Slurm's.
executor: cluster-generic
jobs: 100
local-cores: 2
retries: 2          # memory and time double with each attempt
keep-going: true
latency-wait: 60    # seconds for a finished job's file to show on a shared file system
config:
  queue: true       # batches of minutes

# Slurm
cluster-generic-submit-cmd: >-
  mkdir -p logs/cluster && sbatch --parsable --job-name=dsfnet-{rule} --output=logs/cluster/%j.log
  --cpus-per-task={threads} --mem={resources.mem_mb}M --time={resources.runtime}
cluster-generic-status-cmd: slurm-status.sh
cluster-generic-cancel-cmd: scancel

# The examples below have not been tried. Without a status command, Snakemake waits for ever for a job that the
# scheduler killed, so write one like slurm-status.sh.

# PBS Pro
# cluster-generic-submit-cmd: >-
#   mkdir -p logs/cluster && qsub -V -N dsfnet-{rule} -j oe -o logs/cluster
#   -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=0:{resources.runtime}:00
# cluster-generic-cancel-cmd: qdel

# SGE, where memory is per slot and the parallel environment's name varies by site
# cluster-generic-submit-cmd: >-
#   mkdir -p logs/cluster && qsub -terse -V -cwd -N dsfnet-{rule} -j y -o logs/cluster -pe smp {threads}
#   -l h_rss=$(({resources.mem_mb} / {threads}))M,h_rt=0:{resources.runtime}:00
# cluster-generic-cancel-cmd: qdel

# LSF
# cluster-generic-submit-cmd: >-
#   mkdir -p logs/cluster && sh -c 'bsub -J dsfnet-{rule} -o logs/cluster/%J.log -n {threads}
#   -R "span[hosts=1]" -M {resources.mem_mb}MB -W {resources.runtime} "$0" | cut -d"<" -f2 | cut -d">" -f1'
# cluster-generic-cancel-cmd: bkill
