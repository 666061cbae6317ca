"""The cache of compiled kernels, seen from fresh processes."""

import os
import subprocess
import sys

import numpy as np
import pytest

import dsfnet
from dsfnet.inference.rehearsal import calls_to_compile
from dsfnet.runtime.kernels import kernel

INNER = "from dsfnet.runtime.kernels import kernel\n@kernel\ndef inner(x):\n    return x + {step}\n"
OUTER = "from inner import inner, kernel\n@kernel\ndef outer(x):\n    return 2 * inner(x)\n"


@pytest.fixture
def start(tmp_path):
    (tmp_path / "inner.py").write_text(INNER.format(step=1))
    (tmp_path / "outer.py").write_text(OUTER)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}

    def started(code="import outer; print(outer.outer(1))", **variables):
        environment = inherited | {"XDG_CACHE_HOME": str(tmp_path / "user"), **variables}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-B", "-c", code], cwd=tmp_path, env=environment, **pipes)

    return started


def outcome(process):
    """What it printed, and how often it said that it compiles."""
    printed, said = process.communicate()
    assert process.returncode == 0, said
    return printed.strip(), said.count("Compiling")


def test_processes_that_start_together_compile_once(start):
    processes = [start() for _ in range(4)]
    assert sorted(map(outcome, processes)) == [("4", 0), ("4", 0), ("4", 0), ("4", 1)]


def test_a_changed_callee_and_a_damaged_file_are_compiled_again(start, tmp_path):
    assert outcome(start()) == ("4", 1)
    (tmp_path / "inner.py").write_text(INNER.format(step=2))
    assert outcome(start()) == ("6", 1)
    (stored,) = tmp_path.glob("__pycache__/outer.*.kernel")
    os.truncate(stored, stored.stat().st_size // 2)
    assert outcome(start()) == ("6", 1)


def test_each_processor_has_its_own_code(start):
    assert [outcome(start()), outcome(start(NUMBA_CPU_NAME="generic"))] == [("4", 1), ("4", 1)]
    assert [outcome(start()), outcome(start(NUMBA_CPU_NAME="generic"))] == [("4", 0), ("4", 0)]


def test_an_install_that_cannot_be_written_to(start, tmp_path):
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops root too
    assert [outcome(start()), outcome(start())] == [("4", 1), ("4", 0)]
    printed, said = start(XDG_CACHE_HOME=str(tmp_path / "__pycache__")).communicate()
    assert printed == "4\n"
    assert "Set NUMBA_CACHE_DIR" in said


def test_numba_is_imported_only_to_run_a_kernel(start):
    assert outcome(start("import sys, outer; print('numba' in sys.modules)")) == ("False", 0)


@kernel
def either(flags, values, sizes):
    held, total = np.zeros(len(flags), np.bool_), 0
    for i in range(len(flags)):
        held[i] = flags[i] or values[i] == np.inf
        total += sizes[i] if held[i] else 0
    return held, total


def test_a_loop_that_llvm_gets_wrong_for_avx512():
    flags = np.random.default_rng(0).random(1000) < 0.2
    held, total = either(flags, np.zeros(1000), np.ones(1000, int))
    assert np.array_equal(held, flags) and total == flags.sum()


AHEAD = "import time, outer; from dsfnet.runtime.ahead import compiling_ahead\n"


def test_a_second_process_compiles_what_it_rehearsed(start, tmp_path):
    (tmp_path / "trial.py").write_text(
        "import outer; from dsfnet.runtime.ahead import rehearsed\n"
        "((kernel, types),) = rehearsed(lambda: outer.outer(5))\nkernel.compile(types)\n"
    )
    code = AHEAD + (
        "import os, sys; sys.path.append(os.getcwd())\n"
        "with compiling_ahead('trial', outer.outer):\n"
        "    for _ in range(1200):\n"
        "        time.sleep(0 if outer.outer.was_compiled() else 0.1)\n"
        "    print(outer.outer(1))"
    )
    assert outcome(start(code)) == ("4", 0)


@pytest.mark.parametrize("trial", ["raise RuntimeError", "import time; time.sleep(1000)"])
def test_a_run_does_not_depend_on_the_second_process(start, tmp_path, trial):
    (tmp_path / "trial.py").write_text(trial)
    code = AHEAD + (
        "import os, sys, psutil; sys.path.append(os.getcwd())\n"
        "with compiling_ahead('trial', outer.outer):\n"
        "    print(len(psutil.Process().children()), outer.outer(1))\n"
        "with compiling_ahead('trial', outer.outer):\n"
        "    print(len(psutil.Process().children()))"
    )
    assert outcome(start(code)) == ("1 4\n0", 1)


@pytest.mark.filterwarnings("ignore")
def test_the_rehearsal_has_the_types_of_a_real_run():
    dsfnet.infer(dsfnet.generate("arx", seed=1, nodes=4, experiments=2)[0], threads=1).predict()
    calls = calls_to_compile()
    assert calls[0][0].__name__ == "sample_and_select"
    assert len(calls) > 15
    assert not [kernel.__name__ for kernel, types in calls if types not in kernel._entry.overloads]
