# dsfnet's dependencies, as in pyproject.toml:
#     conda env create -f envs/environment.yaml && conda activate dsfnet && pip install --no-deps .
name: dsfnet
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - charset-normalizer>=3.3
  - click>=8.1
  - control>=0.10.2
  - defusedxml>=0.7
  - filelock>=3.13
  - h5py>=3.11
  - jinja2>=3.1
  - jsonschema>=4.20
  - matplotlib>=3.8,<3.13
  - networkx>=3.2
  - numba>=0.62,<0.69
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - psutil>=5.9
  - python-dateutil>=2.9
  - pyyaml>=6.0
  - scipy>=1.13
  - seaborn>=0.13
  - snakemake>=9.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xlrd>=2.0.1
  - snakemake-executor-plugin-cluster-generic
  - snakemake-executor-plugin-slurm
