# Snakemake applies this to every run, since it lies beside the Snakefile.

# Files appear whole or not at all, so one that exists is complete, even if Snakemake was killed.
ignore-incomplete: true
# The workflow takes a lock of its own, which needs no --unlock after a kill.
nolock: true
# A file's name holds a digest of its settings and data, so the list of inputs and the code's age say nothing more.
rerun-triggers: [mtime, params]
# The default starts a solver for integer programs whenever a core is free.
scheduler: greedy
# Otherwise every waiting job is weighed again whenever one ends.
scheduler-subsample: 100
