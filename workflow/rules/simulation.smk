rule truth:
    """Draw random networks."""
    input:
        RUN.inputs("truth"),
    output:
        "results/work/truth/{job}.h5",
    log:
        "logs/truth/{job}.log",
    priority: 4
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("truth"),
        runtime=RUN.minutes("truth"),
    script:
        "../../scripts/truth.py"


rule simulate:
    """Simulate each experiment."""
    input:
        RUN.inputs("simulate"),
    output:
        "results/work/simulate/{job}.h5",
    log:
        "logs/simulate/{job}.log",
    priority: 4
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("simulate"),
        runtime=RUN.minutes("simulate"),
    script:
        "../../scripts/simulate.py"


rule sample:
    """Take one rate and length from a simulation in continuous time."""
    input:
        RUN.inputs("sample"),
    output:
        "results/work/sample/{job}.h5",
    log:
        "logs/sample/{job}.log",
    priority: 4
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("sample"),
        runtime=RUN.minutes("sample"),
    script:
        "../../scripts/sample.py"
