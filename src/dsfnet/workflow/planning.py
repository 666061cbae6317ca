"""From a config to a plan. Whatever can be found wrong with the config is found here, before any job."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dsfnet.errors import InputError
from dsfnet.workflow.batches import Batching
from dsfnet.workflow.datasets import plan_dataset
from dsfnet.workflow.plan import Plan
from dsfnet.workflow.planner import Planner, require_folder_names
from dsfnet.workflow.schema import checked_layout
from dsfnet.workflow.studies import plan_study, plan_table
from dsfnet.workflow.values import at


def make_plan(config: Mapping[str, Any], base: Path = Path()) -> Plan:
    """Relative paths of data files start from `base`."""
    config = checked_layout(config)
    if not config["studies"] and not config["datasets"]:
        raise InputError("The config has nothing to do. Add `datasets:` or `studies:`.")
    planner = Planner(Plan(int(config["seed"])), Batching(**config["jobs"], queue=config["queue"]))
    for section in ("datasets", "studies"):
        with at(section):
            require_folder_names(list(config[section]))
    studies = {}
    for name, study in config["studies"].items():
        with at(f"studies.{name}"):
            studies[name] = plan_study(planner, name, study)
    if config["paper_table"]:
        with at("paper_table"):
            plan_table(planner, config["paper_table"], studies)
    for name, dataset in config["datasets"].items():
        with at(f"datasets.{name}"):
            plan_dataset(planner, name, dataset, base)
    return planner.plan
