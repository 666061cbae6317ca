"""From a config to jobs, without running any."""

import os
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest
import yaml

from dsfnet.errors import InputError
from dsfnet.workflow.config_file import check_config_file
from dsfnet.workflow.launch import run
from dsfnet.workflow.plan import Plan, code_digest
from dsfnet.workflow.planning import make_plan

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def in_a_folder_with_data(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "config/example", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


def study(jobs=None, **keys):
    return make_plan({"studies": {"s": {"networks": 4, "methods": ["gsmc"], **keys}}, "jobs": jobs})


def dataset(**keys):
    return make_plan({"datasets": {"d": {"files": "data/*.csv", "methods": ["gsmc"], **keys}}})


def stages(plan, but=None):
    """The number of jobs in each stage, leaving out those that another plan has too."""
    known = {(job.output, job.key) for job in but.jobs.values()} if but else set()
    return Counter(job.stage for job in plan.jobs.values() if (job.output, job.key) not in known)


def solved(plan):
    return [plan.steps[job.key].settings for job in plan.jobs.values() if job.stage == "solve"]


def test_a_new_value_adds_only_its_own_jobs():
    new = stages(study(snr_db=[0, 5, 10]), but=study(snr_db=[10, 0]))
    assert new == dict.fromkeys(["simulate", "assemble", "solve", "network", "scores", "figures"], 1)


def test_a_solver_option_neither_simulates_nor_assembles_again():
    before, after = (study(methods=["gsmc", {"method": "girl1", "lam": lam}]) for lam in (0.1, 0.2))
    assert stages(after, but=before) == dict.fromkeys(["solve", "network", "scores", "figures"], 1)


def test_another_seed_shares_nothing():
    first, second = (make_plan({"seed": seed, "studies": {"s": {}}}) for seed in (1, 2))
    assert stages(second, but=first) == stages(second)


def test_other_code_shares_nothing(monkeypatch):
    first = study()
    monkeypatch.setattr("dsfnet.workflow.planning.Plan", lambda seed: Plan(seed, code="a later commit"))
    assert first.code == code_digest()
    assert stages(study(), but=first) == stages(first)


def test_the_digest_of_the_code_follows_its_content_and_not_its_place(tmp_path):
    def digest_after(name, changed=None):
        copy = tmp_path / name
        shutil.copytree(ROOT / "src/dsfnet", copy, ignore=shutil.ignore_patterns("__pycache__"))
        if changed:
            with open(copy / changed, "a") as file:
                file.write(" ")
        return code_digest(copy)

    assert digest_after("moved") == digest_after("cached", "solvers/gsmc.pyc") == code_digest()
    assert digest_after("source", "solvers/gsmc.py") != code_digest()
    assert digest_after("asset", "results/report/assets/report.css") != code_digest()


@pytest.mark.parametrize("value", ["10:30", "[10:30, 700]", "1:02:30.5"])
def test_a_number_in_base_60_must_be_quoted(tmp_path, value):
    (tmp_path / "a.yaml").write_text(f"datasets:\n  d:\n    stimulus: {value}\n")
    with pytest.raises(InputError, match=r'line 3: YAML reads \S+ as the number [\d.]+ Put it in quotes: "1'):
        check_config_file(tmp_path / "a.yaml")
    (tmp_path / "a.yaml").write_text('datasets: {d: {stimulus: "10:30", period: 1:30}, e: {stimulus: 0:500}}')
    check_config_file(tmp_path / "a.yaml")


def test_more_networks_keep_the_full_batches():
    jobs = {"networks_per_job": 2}
    assert stages(study(jobs, networks=6), but=study(jobs, networks=4))["solve"] == 1


def test_one_simulation_serves_all_rates_and_lengths():
    counts = stages(study(generator="continuous", nodes=4, samples=[50, 100], sampling_rate=[1, 0.5]))
    assert (counts["truth"], counts["simulate"], counts["sample"]) == (1, 1, 4)


def test_the_two_treatments_of_single_experiments_share_their_fits():
    methods = [{"method": "gsmc", "label": name, "treatment": name} for name in ("intersection", "separate")]
    assert stages(study(experiments=2, methods=["gsmc", *methods]))["solve"] == 2


def test_auto_is_the_default_and_learns_in_a_step_of_its_own():
    plan = make_plan({"studies": {"s": {"networks": 1}}})
    assert stages(plan)["learn"] == 1
    assert "order" not in solved(plan)[0]["inference"]
    assert stages(study())["learn"] == 0
    assert solved(study())[0]["inference"]["order"] == [3, 2, 2]


def test_batches_cover_every_node_of_every_network_once():
    plan = study({"nodes_per_job": 3, "networks_per_job": 2}, networks=5, nodes=7)
    units = [
        (network, node)
        for job in plan.jobs.values()
        if job.stage == "solve"
        for network in range(job.networks[0], job.networks[1] + 1)
        for node in range(job.nodes[0], job.nodes[1] + 1)
    ]
    assert sorted(units) == [(network, node) for network in range(1, 6) for node in range(1, 8)]
    outputs = [job.output for job in plan.jobs.values()]
    assert len(set(outputs)) == len(outputs)


def test_a_large_network_is_spread_over_jobs_and_a_queue_gets_longer_ones():
    config = {
        "studies": {
            "s": {
                "networks": 1,
                "nodes": 3000,
                "density": 0.001,
                "experiments": 10,
                "samples": 100,
                "methods": ["gsbl"],
            }
        }
    }
    here, queued = stages(make_plan(config)), stages(make_plan(config | {"queue": True}))
    assert here["assemble"] == queued["assemble"] == 1
    assert here["solve"] > 10 * queued["solve"]


def test_options_pair_with_swept_settings_and_exponents_are_numbers():
    keys = yaml.safe_load("""
        snr_db: [0, 1e1]
        samples: {snr_db: {0: 2e2, 1e1: 100}}
        methods: [{method: girl1, lam: {snr_db: {0: 1e-3, 10: 0.5}}}]""")
    found = [(s["setting"]["samples"], s["inference"]["lam"]) for s in solved(study(**keys))]
    assert found == [(200, 0.001), (100, 0.5)]


def test_names_that_spell_numbers_stay_text():
    (settings,) = solved(dataset(methods=[{"method": "gsmc", "label": 7, "forbid": [["007", "1e3"]]}]))
    assert settings["inference"]["forbid"] == [["007", "1e3"]]


def test_a_dataset_gives_its_model_options_to_all_methods():
    plan = dataset(stimulus=[0, "5e1"], order=1, methods=["gsmc", {"method": "gsbl", "order": 3}])
    found = [(s["inference"]["stimulus"], s["inference"]["order"][0]) for s in solved(plan)]
    assert found == [([0, 50], 1), ([0, 50], 3)]


@pytest.mark.parametrize("file", ["data/control.csv", "priors.tsv"])
def test_an_edit_that_keeps_size_and_time_is_noticed(file):
    Path("priors.tsv").write_text("sensor\tkinase\t0.4\n")
    before, times = dataset(priors="priors.tsv"), os.stat(file)
    Path(file).write_text(Path(file).read_text().replace(".4", ".7"))
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert {"solve", "network", "results"} <= set(stages(dataset(priors="priors.tsv"), but=before))


def test_requests_follow_the_size_of_the_problem():
    small, large = (study(networks=1, nodes=nodes, density=2 / nodes) for nodes in (100, 1000))
    for stage in ("assemble", "solve", "network"):
        less, more = (
            next(job for job in plan.jobs.values() if job.stage == stage) for plan in (small, large)
        )
        assert less.memory_mb < more.memory_mb
        assert less.seconds < more.seconds


def test_a_saved_plan_loads_again():
    plan = study()
    assert Plan.load(plan.save()).save() == plan.save()


@pytest.mark.parametrize("name", ["config.yaml", "paper.yaml"])
def test_the_shipped_configs_are_valid(name):
    check_config_file(ROOT / "config" / name)
    assert stages(make_plan(yaml.safe_load((ROOT / "config" / name).read_text()), ROOT))["figures"]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("studys: {}", "no key 'studys' here. Did you mean 'studies'?"),
        ("seed: 1", "nothing to do"),
        ("{seed: -1, studies: {s: {}}}", "seed: -1 is less than"),
        ("studies: [a]", "studies: It must be a mapping"),
        ("studies: {s: {snr: 1}}", "studies.s: There is no key 'snr' here. Did you mean 'snr_db'?"),
        ("studies: {s: {networks: 2.5}}", "studies.s.networks: It must be a whole number"),
        ("studies: {s: {networks: [1, 2]}}", "studies.s.networks: It must be a whole number"),
        ("studies: {s: {generator: ark}}", "Did you mean 'arx'?"),
        ("studies: {s: {nodes: [5, many]}}", "nodes must be a whole number, not 'many'"),
        ("studies: {s: {nodes: []}}", "nodes is an empty list"),
        ("studies: {s: {snr_db: [1, 1.0]}}", "snr_db lists 1.0 twice"),
        ("studies: {s: {generator: continuous, sampling_rate: 2}}", "sampling_rate"),
        ("studies: {s: {methods: [gsmk]}}", "methods[1]: There is no method 'gsmk'"),
        ("studies: {s: {methods: [gsmc, gsmc]}}", "methods[2]: The label 'gsmc' is taken"),
        ("studies: {s: {methods: [{method: gsmc, lable: a}]}}", "Did you mean 'label'?"),
        ("studies: {s: {methods: [{method: gsmc, lam: 1}]}}", "lam is an option of girl1"),
        ("studies: {s: {methods: [{method: gsmc, lam: first_network}]}}", "lam is an option of girl1"),
        ("studies: {s: {methods: [{method: girl1, lam: first}]}}", "a number or first_network"),
        ("studies: {s: {methods: [{method: girl1, lam: -1}]}}", "lam must be"),
        ("studies: {s: {methods: [{treatment: seperate}]}}", "Did you mean 'separate'?"),
        ("studies: {s: {methods: [{label: no}]}}", "Put it in quotes"),
        ("studies: {s: {methods: [{method: girl1, lam: {snr_db: {0: 1}}}]}}", "no value for snr_db = 10"),
        ("studies: {../s: {}}", "cannot name a folder"),
        ("studies: {'{s}': {}}", "cannot name a folder"),
        ("studies: {s: {}, S: {}}", "the same folder"),
        ("{studies: {s: {}}, jobs: {nodes_per_job: 0}}", "jobs.nodes_per_job: 0 is less than"),
        ("{studies: {s: {}}, jobs: {nodes_per_job: all}}", "auto or a whole number"),
        ("{studies: {s: {}}, paper_table: {nodes: t}}", "no study 't'"),
        ("{studies: {s: {}}, paper_table: {nodes: s}}", "must sweep nodes"),
        ("datasets: {d: {}}", "datasets.d: The key 'files' is missing"),
        ("datasets: {d: {files: [none.csv]}}", "datasets.d: Cannot read none.csv"),
        ("datasets: {d: {files: data/*.csv, input: [u]}}", "Did you mean 'inputs'?"),
        ("datasets: {d: {files: data/*.csv, inputs: [dark]}}", "'dark'"),
        ("datasets: {d: {files: data/*.csv, inputs: [NO]}}", "Put it in quotes"),
        ("datasets: {d: {files: data/*.csv, truth: data/control.csv}}", "control.csv"),
        ("datasets: {d: {files: data/*.csv, methods: [{label: a/b}]}}", "cannot name a folder"),
        ("datasets: {d: {files: data/*.csv, methods: [{treatment: separate}]}}", "for studies only"),
    ],
)
def test_a_bad_config_is_explained(config, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make_plan(yaml.safe_load(config.replace("data/*.csv", "'data/*.csv'")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"studies:\n  a: {nodes: 5}\n  a: {nodes: 6}\n", "line 3: 'a' is given twice"),
        (b"studies:\n\ta: {}\n", "line 2: this is not valid YAML"),
        (b"datasets:\n  a:\n    files: *.csv\n", "line 3: this is not valid YAML"),
        (b"# nothing yet\n", "needs keys"),
        ("seed: 1".encode("utf-16"), "not UTF-8"),
        (None, "Cannot read the config mine.yaml"),
    ],
)
def test_a_bad_config_file_is_explained(content, message):
    if content:
        Path("mine.yaml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        run(["-c1", "--configfile", "mine.yaml"])
