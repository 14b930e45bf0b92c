"""Time a sliced exact contraction in this process, and on local Dask clusters of one worker and of two.

    OMP_NUM_THREADS=1 python examples/benchmark/workers.py

This needs the extra tngraph[dask], and two idle cores.
"""

from distributed import Client, LocalCluster

import tngraph as tg

LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}

if __name__ == "__main__":
    network = tg.models.Ising(tg.lattices.square((14, 16)), "gaussian", field=0.2).network(beta=0.7)
    tg.plan(network)  # the order is cached, so none of the timed runs has to search for it
    print("| where | ln Z | seconds |\n|---|---|---|")
    for workers in (1, 2):
        with LocalCluster(n_workers=workers, **LOCAL) as cluster, Client(cluster) as client:
            result = tg.log_partition(network, "exact", executor=client)
        print(f"| Dask, {workers} of 2 cores | {result.log_z:.10f} | {result.seconds:.0f} |", flush=True)
    result = tg.log_partition(network, "exact")
    print(f"| this process | {result.log_z:.10f} | {result.seconds:.0f} |")
