"""What the Snakemake workflow runs: the config becomes a plan of jobs, and each job calls the library."""
