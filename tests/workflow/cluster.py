"""A one-node Slurm on loopback, whose every file is in one temporary folder."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

CLIENTS = ("sbatch", "srun", "squeue", "scancel", "sinfo", "scontrol", "sacct", "sacctmgr", "sshare")
DAEMONS = ("munged", "slurmctld", "slurmd")
SEARCH_PATH = os.environ["PATH"] + ":/usr/sbin"

SLURM_CONF = """\
ClusterName=dsfnettest
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
CredType=cred/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=3600
ReturnToService=2
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=test Nodes=node Default=YES MaxTime=INFINITE State=UP
"""


def wait_for(condition, what, seconds=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


class Cluster:
    def __init__(self, home):
        self.home = home
        inherited = {
            name: value for name, value in os.environ.items() if not name.startswith(("SLURM", "SBATCH"))
        }
        self.environment = inherited | {"PATH": f"{home}/bin:{os.environ['PATH']}"}

    def ask(self, client, *arguments):
        command = [self.home / "bin" / client, *arguments]
        return subprocess.run(command, capture_output=True, text=True, env=self.environment).stdout.strip()

    def jobs(self):
        """Each job's id, state, and name with comment."""
        listed = self.ask("squeue", "--noheader", "--states=all", "--format=%i|%T|%j %k")
        return [tuple(line.split("|")) for line in listed.splitlines()]


@contextmanager
def one_node_slurm():
    missing = [name for name in (*DAEMONS, "mungekey", *CLIENTS) if not shutil.which(name, path=SEARCH_PATH)]
    assert not missing, f"{missing} are missing: install slurmctld, slurmd, slurm-client and munge"
    assert os.geteuid() == 0, "Slurm's daemons need root"
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder:  # a short path, as sockets need
        cluster = Cluster(home := Path(folder))
        _configure(home)
        try:
            _start("mungekey", "--create", f"--keyfile={home}/munge.key")
            files = {"key-file": "munge.key", "socket": "munge.socket", "pid-file": "munged.pid"}
            files |= {"log-file": "munged.log", "seed-file": "munged.seed"}
            _start("munged", "--force", *(f"--{flag}={home / name}" for flag, name in files.items()))
            _start("slurmctld", "-f", home / "slurm.conf", conf=home / "slurm.conf")
            _start("slurmd", "-f", home / "slurm.conf", "-N", "node", conf=home / "slurm.conf")
            wait_for(lambda: cluster.ask("sinfo", "--noheader", "--format=%T") == "idle", "the node")
            yield cluster
        finally:
            cluster.ask("scancel", "--partition=test")
            with suppress(AssertionError):
                wait_for(lambda: not cluster.ask("squeue", "--noheader"), "jobs to end", seconds=40)
            for daemon in reversed(DAEMONS):
                _stop(home / f"{daemon}.pid")


def _configure(home):
    home.chmod(0o755)
    for name in ("bin", "state", "spool"):
        (home / name).mkdir()
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        ports = [server.getsockname()[1] for server in (first, second)]
    host = socket.gethostname().partition(".")[0]
    (home / "slurm.conf").write_text(SLURM_CONF.format(home=home, host=host, ports=ports))
    # The executor plugin removes SLURM_CONF from the environment, and a client would then use the system's.
    for client in CLIENTS:
        real = shutil.which(client, path=SEARCH_PATH)
        (home / "bin" / client).write_text(f'#!/bin/sh\nSLURM_CONF={home}/slurm.conf exec {real} "$@"\n')
        (home / "bin" / client).chmod(0o755)


def _start(program, *arguments, conf=None):
    environment = os.environ | ({"SLURM_CONF": str(conf)} if conf else {})
    command = [shutil.which(program, path=SEARCH_PATH), *arguments]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL, env=environment)


def _stop(pid_file):
    with suppress(FileNotFoundError, ValueError, psutil.NoSuchProcess):
        daemon = psutil.Process(int(pid_file.read_text()))
        daemon.send_signal(signal.SIGTERM)
        try:
            wait_for(lambda: daemon.status() == psutil.STATUS_ZOMBIE, "a daemon to end", seconds=15)
        except AssertionError:
            daemon.kill()
