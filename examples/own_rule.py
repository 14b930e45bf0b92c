"""Write a rule, put it into a schedule, and watch it: decimate the leaves and chains of a graph, then run TNS.

python examples/own_rule.py [SITES]
"""

import sys

import networkx as nx

import tngraph as tg
from tngraph.schedules import Fixpoint, Sequence, tns


class Decimate(tg.Rule):
    """Contract a vertex that has one or two edges into a neighbour. That is exact, and adds no edge."""

    def matches(self, network):
        for v in network.vertices:
            if len(network.edges_of(v)) <= 2:
                yield from ((u, v) for u in network.neighbors(v))

    def rewrite(self, patch):
        edges, host = patch.boundary_edges, next(iter(patch.vertices))
        merged = tg.Network()
        merged.add(host, patch.contract(edges), edges, patch.position(host))
        return merged


sites = int(sys.argv[1]) if sys.argv[1:] else 200
graph = nx.gnm_random_graph(sites, 5 * sites // 4, seed=0)
net = tg.models.Ising(graph, coupling="gaussian").network(beta=0.5)

schedule = Sequence(Fixpoint(Decimate()), tns(chi=4))
done = tg.run(schedule, net)
print(done.trace)
print("log Z after the schedule:", tg.log_partition(done.network, "exact").log_z)
print("log Z before it:         ", tg.log_partition(net, "exact").log_z)
tg.player(schedule, net, "own_rule.html")
