# Every quantitative result of Yue, Thunberg, Pan, Ljung and Gonçalves, "Dynamic network reconstruction from
# heterogeneous datasets". docs/paper.md shows the outcome.
#
#     snakemake --cores 2 --configfile config/paper.yaml
#
# The methods run on raw data, with orders 3, 2, 2 on `arx` and 2, 5, 5 on `continuous`.
seed: 1

studies:
  snr:
    generator: arx
    networks: 50
    nodes: 10
    snr_db: [0, 10, 20, 40]
    methods:
      - method: girl1
        lam: {snr_db: {0: 0.1, 10: 0.1, 20: 0.01, 40: 0.001}}
      - gsbl
      - gsmc

  nodes:
    generator: arx
    networks: 50
    nodes: [5, 10, 15, 20]
    snr_db: 10
    methods:
      - method: girl1
        lam: {nodes: {5: 0.05, 10: 0.1, 15: 0.1, 20: 0.1}}
      - gsbl
      - gsmc

  # Two experiments together, against the edges that both give on their own.
  intersection:
    generator: arx
    networks: 50
    nodes: 10
    snr_db: 0
    experiments: 2
    samples: 1000
    methods:
      - {method: gsmc, label: simultaneous}
      - {method: gsmc, label: intersection, treatment: intersection}

  # Three short experiments together, against the mean score of each on its own.
  separate:
    generator: arx
    networks: 50
    nodes: 10
    snr_db: 10
    experiments: 3
    samples: 50
    methods:
      - {method: gsmc, label: simultaneous}
      - {method: gsmc, label: separate, treatment: separate}

  # Does GSMC cope best with short series?
  sample-length:
    generator: arx
    networks: 50
    nodes: 10
    snr_db: 10
    samples: [25, 50, 100, 250, 500, 1000]
    methods:
      - {method: girl1, lam: 0.1}
      - gsbl
      - gsmc

  gsbl-pruning:
    generator: arx
    networks: 50
    nodes: 10
    snr_db: [0, 10, 20, 40]
    methods:
      - {method: gsbl, label: prune 0.01, prune: 0.01}
      - {method: gsbl, label: prune 0.001}
      - {method: gsbl, label: prune 0.0001, prune: 0.0001}
      - {method: gsbl, label: prune 0.00001, prune: 0.00001}

  # The two continuous-time studies share their simulations.
  continuous-samples:
    generator: continuous
    networks: 50
    nodes: 40
    experiments: 2
    samples: [100, 200, 400, 800, 1600]
    methods:
      - {method: girl1, lam: first_network}

  continuous-rate:
    generator: continuous
    networks: 50
    nodes: 40
    experiments: 2
    samples: 400
    sampling_rate: [0.0625, 0.125, 0.25, 0.5, 1]
    methods:
      - {method: girl1, lam: first_network}

paper_table: {snr_db: snr, nodes: nodes}
