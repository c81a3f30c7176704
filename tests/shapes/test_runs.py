"""Shapes in stored runs, with their samples fanned out on Ray."""

import sys

import pytest

import rayconvex as rc


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It needs Ray.")
def test_shapes_give_the_same_numbers_on_ray(tmp_path):
    settings = {"problem": "convex", "problem.dim": 2, "design": "grid", "design.levels": 3}
    settings |= {"iterations": 2, "samples": 3000}
    sweep = {"shape": ["decreasing", "quasiconvex", "convex"]}
    rows = {}
    for executor, fan_out in ("local", "never"), ("ray", "always"):
        cluster = {"cluster.executor": executor, "cluster.fan_out": fan_out, "cluster.cpus": 2}
        rc.run({**settings, **cluster, "along": ["x1"]}, sweep=sweep, output=tmp_path / executor)
        rows[executor] = rc.load(tmp_path / executor).sort_values(["shape", "iteration"])
    assert rows["ray"].probability.tolist() == rows["local"].probability.tolist()
    last = rows["ray"].groupby("shape").probability.last()
    assert last["decreasing"] < 0.01 < 0.9 < min(last["convex"], last["quasiconvex"])
