"""A real one-node SLURM cluster on loopback, with two device files standing in for GPUs."""

import os
import signal
import socket
import stat
import subprocess
import time
from contextlib import contextmanager, suppress

CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
GresTypes=gpu
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 Gres=gpu:2
PartitionName=closed Nodes={host} Default=YES State=DOWN
PartitionName=open Nodes={host} MaxTime=INFINITE State=UP
"""


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, output("squeue", "--states=all")
        time.sleep(0.2)
    return value


@contextmanager
def running(home):
    """Jobs run only in the partition "open", so they show that SBATCH_PARTITION is obeyed."""
    host = socket.gethostname().split(".")[0]
    (home / "slurm.conf").write_text(CONFIG.format(host=host, home=home))
    (home / "gres.conf").write_text(f"Name=gpu File={home}/gpu[0-1]\n")
    for number in (0, 1):
        os.mknod(home / f"gpu{number}", stat.S_IFCHR | 0o666, os.makedev(1, 3))
        (home / ("state", "spool")[number]).mkdir()
    (home / "munge.key").write_bytes(os.urandom(128))
    (home / "munge.key").chmod(0o600)
    os.environ |= {"SLURM_CONF": str(home / "slurm.conf"), "SBATCH_PARTITION": "open"}
    files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "log", "pid", "seed")]
    try:
        subprocess.run(["munged", "--force", f"--socket={home}/munge.sock", *files], check=True)
        subprocess.run(["slurmctld"], check=True)
        subprocess.run(["slurmd", "-N", host], check=True)
        wait_for(lambda: output("sinfo", "-h", "-p", "open", "-o", "%t") == "idle", 60)
        yield
    finally:
        output("scancel", "--partition=open")
        for name in ("slurmd", "slurmctld", "munge"):
            with suppress(OSError):
                os.kill(int((home / f"{name}.pid").read_text()), signal.SIGTERM)
