"""Where the Snakefile and its folders are: inside an installed package, or at the top of a checkout."""

from pathlib import Path

_HERE = Path(__file__).resolve().parent

ROOT = _HERE / "bundled" if (_HERE / "bundled").is_dir() else _HERE.parents[2]
DEFAULT_CONFIG = Path("config", "config.yaml")
