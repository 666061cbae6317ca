rule read:
    """Read a dataset's files."""
    input:
        RUN.inputs("read"),
    output:
        "results/work/read/{job}.h5",
    log:
        "logs/read/{job}.log",
    priority: 4
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("read"),
        runtime=RUN.minutes("read"),
    script:
        "../../scripts/read.py"


rule learn:
    """Work out what the nodes share, so that their jobs stay independent."""
    input:
        RUN.inputs("learn"),
    output:
        "results/work/learn/{job}.h5",
    log:
        "logs/learn/{job}.log",
    priority: 3
    conda:
        RUN.conda_environment
    threads: RUN.threads("learn")
    resources:
        mem_mb=RUN.memory("learn"),
        runtime=RUN.minutes("learn"),
    script:
        "../../scripts/learn.py"


rule assemble:
    """Compute the cross-products, once for all nodes."""
    input:
        RUN.inputs("assemble"),
    output:
        "results/work/assemble/{job}.h5",
    log:
        "logs/assemble/{job}.log",
    priority: 3
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("assemble"),
        runtime=RUN.minutes("assemble"),
    script:
        "../../scripts/assemble.py"
