rule results:
    """Write a dataset's edges, tables and report."""
    input:
        RUN.inputs("results"),
    output:
        report(
            "results/datasets/{dataset}/{label}/edges.tsv",
            caption="../report/edges.rst",
            category="Datasets",
            subcategory="{dataset}",
            labels={"method": "{label}", "file": "edges.tsv"},
        ),
        report(
            "results/datasets/{dataset}/{label}/network.png",
            caption="../report/network.rst",
            category="Datasets",
            subcategory="{dataset}",
            labels={"method": "{label}", "file": "network.png"},
        ),
        [
            f"results/datasets/{{dataset}}/{{label}}/{file}"
            for file in RUN.dataset_files(but=["edges.tsv", "network.png"])
        ],
        "results/work/results/{dataset}/{label}.receipt",
    log:
        "logs/results/{dataset}/{label}.log",
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("results"),
        runtime=RUN.minutes("results"),
    params:
        key=RUN.key("results"),
    script:
        "../../scripts/results.py"


rule scores:
    """Score a study's networks against their truth."""
    input:
        RUN.inputs("scores"),
    output:
        report(
            "results/studies/{study}/scores.tsv",
            caption="../report/scores.rst",
            category="Studies",
            subcategory="{study}",
            labels={"file": "scores.tsv"},
        ),
        "results/work/scores/{study}.receipt",
    log:
        "logs/scores/{study}.log",
    localrule: True
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("scores"),
        runtime=RUN.minutes("scores"),
    params:
        key=RUN.key("scores"),
    script:
        "../../scripts/scores.py"


rule figures:
    """Draw a study's scores."""
    input:
        RUN.inputs("figures"),
    output:
        report(
            directory("results/studies/{study}/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="Studies",
            subcategory="{study}",
            labels={"file": "{figure}.png"},
        ),
        "results/work/figures/{study}.receipt",
    log:
        "logs/figures/{study}.log",
    localrule: True
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("figures"),
        runtime=RUN.minutes("figures"),
    params:
        key=RUN.key("figures"),
    script:
        "../../scripts/figures.py"


rule table:
    """Set mean scores beside those of Yue et al."""
    input:
        RUN.inputs("table"),
    output:
        report(
            directory("results/paper_table"),
            patterns=["{table}.tsv"],
            caption="../report/table.rst",
            category="Table",
        ),
        "results/work/table/all.receipt",
    log:
        "logs/table/all.log",
    localrule: True
    conda:
        RUN.conda_environment
    threads: 1
    resources:
        mem_mb=RUN.memory("table"),
        runtime=RUN.minutes("table"),
    params:
        key=RUN.key("table"),
    script:
        "../../scripts/table.py"
