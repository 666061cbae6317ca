import subprocess
import sys
import threading
import time

import pytest

from dsfnet.parallel import parallel_map

# In a process of its own, since one with several threads never forks.
FORKED = """
import os, signal, time
import numpy as np
import dsfnet
from dsfnet import parallel

parallel._TRIAL_SECONDS = parallel._WORTH_FORKING = 0
data, _ = dsfnet.generate("arx", 0, samples=200)
one, two = (dsfnet.infer(data, "gsmc", threads=count) for count in (1, 2))
assert one.edges.equals(two.edges)

results = parallel.parallel_map(lambda k: (k, os.getpid()), range(40), 2, picklable=True)
assert [k for k, _ in results] == list(range(40)) and results[-1][1] != os.getpid()

def fail(k):
    if k == 7:
        raise dsfnet.SolverError("node 7")

def die(k):
    if k == 7:
        os.kill(os.getpid(), signal.SIGKILL)

for work in (fail, die):
    try:
        parallel.parallel_map(work, range(40), 2, picklable=True)
    except dsfnet.SolverError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_processes_give_the_same_results_and_report_failures():
    run = subprocess.run([sys.executable, "-c", FORKED], capture_output=True, text=True, timeout=400)
    assert run.returncode == 0, run.stderr
    assert run.stdout.startswith("node 7\nA worker was killed")


def test_slow_work_goes_to_threads_and_stays_in_order():
    def work(item):
        time.sleep(0.02)
        return item, threading.get_ident()

    results = parallel_map(work, range(12), 2)
    assert [item for item, _ in results] == list(range(12))
    assert results[-1][1] != threading.get_ident()
    assert parallel_map(work, [], 2) == []
