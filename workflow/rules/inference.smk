rule tune:
    """Cross-validate lambda on the first network of a setting."""
    input:
        RUN.inputs("tune"),
    output:
        "results/work/tune/{job}.h5",
    log:
        "logs/tune/{job}.log",
    priority: 3
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("tune"),
        runtime=RUN.minutes("tune"),
    script:
        "../../scripts/tune.py"


rule solve:
    """Run one method on a batch of nodes and networks."""
    input:
        RUN.inputs("solve"),
    output:
        "results/work/solve/{job}.h5",
    log:
        "logs/solve/{job}.log",
    priority: 2
    conda:
        RUN.conda_environment
    threads: RUN.threads("solve")
    resources:
        mem_mb=RUN.memory("solve"),
        runtime=RUN.minutes("solve"),
    script:
        "../../scripts/solve.py"


rule confirm:
    """Weigh the sampler's edges against the whole network."""
    input:
        RUN.inputs("confirm"),
    output:
        "results/work/confirm/{job}.h5",
    log:
        "logs/confirm/{job}.log",
    priority: 1
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("confirm"),
        runtime=RUN.minutes("confirm"),
    script:
        "../../scripts/confirm.py"


rule network:
    """Join the nodes' results into networks."""
    input:
        RUN.inputs("network"),
    output:
        "results/work/network/{job}.h5",
    log:
        "logs/network/{job}.log",
    priority: 1
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("network"),
        runtime=RUN.minutes("network"),
    script:
        "../../scripts/network.py"
