"""Run scripts/slurm.sbatch on a real Slurm of two nodes, in network namespaces on this machine.

    sudo .venv/bin/python -m scripts.try_slurm

It needs Linux, root, and Debian's slurmctld, slurmd and slurm-client. The job is requeued midway,
and must give the rows of an unbroken run, use both nodes and leave no process behind.
"""

import os
import shlex
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.executors.driver import stored, wait_until
from tests.executors.namespaces import RAY_COMMAND, Cluster, Node
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import assert_same_rows, run_here

_SCRIPT = Path(__file__).with_name("slurm.sbatch").resolve()
_SWEEP = f"{TARGET} seed=range(4) iterations=60"
_CONFIG = """
ClusterName=trial
SlurmctldHost=one(10.77.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
MpiDefault=none
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
ReturnToService=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
NodeName=one CPUs=1
NodeName=two CPUs=1
PartitionName=all Nodes=one,two Default=YES State=UP
"""
_PYTHON = shlex.quote(sys.executable)


def _start_slurm(cluster: Cluster, folder: Path) -> dict[str, Node]:
    nodes = {"one": cluster.head, "two": cluster.add_machine()}
    (folder / "slurm.conf").write_text(_CONFIG.format(folder=folder))
    commands = {
        "ray": f'LEAN_RAY=1 NODE_IP=$(sed -n "s/^# //p" /etc/hosts) exec {shlex.join(RAY_COMMAND)}',
        "rayconvex": f"exec {_PYTHON} -P -m rayconvex",
        "python": f"exec {_PYTHON}",
    }
    for name, command in commands.items():
        (folder / name).write_text(f'#!/bin/sh\nexport PROBE_NODE=$(hostname)\n{command} "$@"\n')
        (folder / name).chmod(0o755)
    for name, node in nodes.items():
        # As on Debian and Ubuntu, a node's own name leads to 127.0.1.1.
        hosts = [f"{'127.0.1.1' if it is node else it.ip} {n}" for n, it in nodes.items()]
        (folder / name).write_text("\n".join(["127.0.0.1 localhost", *hosts, f"# {node.ip}\n"]))
        node.shell(f"hostname {name}; mount --bind {folder / name} /etc/hosts")
    cluster.head.start(["slurmctld", "-D"], folder / "slurmctld.log")
    for name, node in nodes.items():
        node.start(["slurmd", "-D", "-N", name], folder / f"{name}.log")
    wait_until(lambda: cluster.head.shell("sinfo -h -t idle -o %D 2>&1 || true").strip() == "2")
    return nodes


def _try(folder: Path, script: Path) -> None:
    probe = Probe(folder / "work", folder / "probe")
    os.chdir(probe.work)
    run_here(_SWEEP, folder / "whole")
    settings = {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": f"{folder}:{os.environ['PATH']}"}
    with closing(Cluster(probe.folder, **settings)) as cluster:
        nodes = _start_slurm(cluster, folder)
        shell, results = cluster.head.shell, probe.work / "results"
        print(shell("sinfo --version; ray --version"), end="")
        probe.set("pause", 0.3)
        words = shlex.join([str(script), "run", "-m", *shlex.split(_SWEEP)])
        job = shell(f"sbatch --parsable {words}", folder=probe.work).strip()

        def state() -> str:
            return shell(f"squeue -h -t all -j {job} -o %T").strip()

        def both_at_work() -> bool:
            assert state() in ("PENDING", "RUNNING")
            return {node for node, _, _ in probe.calls()} == set(nodes)

        try:
            wait_until(both_at_work)
            wait_until(lambda: any(record.iteration for record in stored(results)))
            shell(f"scontrol requeue {job}")
            wait_until(lambda: state() == "PENDING")
            probe.forget()
            shell(f"scontrol update job={job} StartTime=now")
            wait_until(both_at_work)
            probe.set("pause", 0)
            wait_until(lambda: state() not in ("RUNNING", "COMPLETING"))
        finally:
            for log in probe.work.glob("slurm-*.out"):
                print(log.read_text())
        assert state() == "COMPLETED"
        assert_same_rows(results, folder / "whole")
        for node in nodes.values():
            wait_until(lambda node=node: "ray" not in node.shell("ps -eo comm"))
    print("Both nodes worked, the requeued job gave an unbroken run's rows, and nothing is left.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="slurm", dir="/tmp") as name:
        _try(Path(name), Path(sys.argv[1]).resolve() if sys.argv[1:] else _SCRIPT)
