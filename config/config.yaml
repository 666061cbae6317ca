# What the workflow does. config/README.md in dsfnet's source lists every key.
# Paths start from the folder in which you run it.

seed: 1

# Your data -> results/datasets/<name>/<method>/edges.tsv and report.html
datasets:
  example:
    # A row per sample and a column per signal; a file per experiment. Patterns such as data/*.csv work too.
    files: [config/example/control.csv, config/example/treated.csv]
    inputs: [light]                    # signals that drive the system, and that nothing in it drives
    truth: config/example/truth.tsv    # optional: known edges, to compare with in the report
    methods: [auto]                    # auto, girl1, gsbl or gsmc

# Simulated networks with known edges -> results/studies/<name>/scores.tsv and figures/
studies:
  snr:
    generator: arx                     # or continuous
    networks: 10
    nodes: 10                          # any setting of the generator can be a list, and is then swept
    snr_db: [0, 10, 20]
    samples: 1000                      # per experiment
    experiments: 1
    methods:                           # a name, or a variant with options and perhaps a label
      - method: girl1
        lam: {snr_db: {0: 0.1, 10: 0.1, 20: 0.01}}    # paired with a swept setting
      - gsbl
      - gsmc
      - auto
      # - {method: gsbl, label: gsbl-strict, prune: 0.01}

# How work is divided into jobs. Results do not depend on it.
jobs: {nodes_per_job: auto, networks_per_job: auto}
