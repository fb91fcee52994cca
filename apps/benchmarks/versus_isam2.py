"""Feeds 2D g2o pose graphs to GTSAM's iSAM2 a pose at a time, as `ba_gpu smooth` does, and times the updates."""

import sys
import time
from collections import defaultdict

import gtsam


def replay(path: str) -> str:
    graph, start = gtsam.readG2o(path, False)
    arriving = defaultdict(list)
    for k in range(graph.size()):
        arriving[max(graph.at(k).keys())].append(graph.at(k))
    first, *rest = sorted(start.keys())
    arriving[first].append(
        gtsam.PriorFactorPose2(first, start.atPose2(first), gtsam.noiseModel.Isotropic.Sigma(3, 1e-4))
    )

    isam, seconds, pose = gtsam.ISAM2(), 0.0, start.atPose2(first)
    for key in [first, *rest]:
        factors, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        for factor in arriving[key]:
            factors.add(factor)
        steps = [factor.measured() for factor in arriving[key] if factor.keys() == [key - 1, key]]
        values.insert(key, pose.compose(steps[0]) if steps else start.atPose2(key))
        began = time.perf_counter()
        isam.update(factors, values)
        pose = isam.calculateEstimatePose2(key)
        seconds += time.perf_counter() - began

    online = isam.calculateEstimate()
    batch = gtsam.LevenbergMarquardtOptimizer(isam.getFactorsUnsafe(), online).optimize()
    return f"{seconds:.3g} s, cost {graph.error(online):.6g}; the batch optimum is {graph.error(batch):.6g}"


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit("usage: versus_isam2.py GRAPH.g2o...")
    for name in sys.argv[1:]:
        print(f"{name}: {replay(name)}")
