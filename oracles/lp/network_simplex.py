"""Minimum-cost circulation by the primal network simplex method, with strongly feasible trees.

It adds and compares in a fixed order, so it breaks ties the same way on every machine.
"""

import numpy as np
from numpy.typing import NDArray

from sunport.support.arrays import Floats, Ints
from sunport.support.errors import SolverError
from sunport.support.jit import entry_point

ROOT = 0
# Block pricing: arcs are searched in blocks of this size, and a block's best enters the tree.
_PRICING_BLOCK = 64
_MOST_PIVOTS_PER_ARC = 100


def cheapest_flows(tail: Ints, head: Ints, cost: Floats, most: Floats) -> Floats:
    """Each arc's flow, from 0 to `most`, at least cost and with flow conserved at each node."""
    nodes, arcs = int(max(tail.max(), head.max())) + 1, len(cost)
    # The first tree is an artificial arc from each node to the root, too costly ever to be used.
    big_m = np.abs(cost).max() * nodes + 1.0
    ends = np.array([np.append(tail, np.arange(nodes)), np.append(head, np.full(nodes, ROOT))])
    cost, most = np.append(cost, np.full(nodes, big_m)), np.append(most, np.full(nodes, np.inf))
    flow, state = np.zeros(arcs + nodes), np.zeros(arcs + nodes)
    state[:arcs] = most[:arcs] > 0
    tree, potential = np.zeros((7, nodes), np.uint32), np.full(nodes, -big_m)
    tree[1], tree[2, 1:], potential[ROOT] = arcs + np.arange(nodes), 1, 0.0
    tree[4, ROOT], tree[5, 2:], tree[6, 1:-1] = 1, np.arange(1, nodes - 1), np.arange(2, nodes)
    if not _pivot(ends.astype(np.uint32), cost, most, flow, state, tree, potential, 1e-14 * big_m):
        raise SolverError("The network simplex did not end. Please report this fault in Sunport.")
    return flow[:arcs]


@entry_point
def _pivot(
    ends: NDArray[np.uint32],
    cost: Floats,
    most: Floats,
    flow: Floats,
    state: Floats,
    tree: NDArray[np.uint32],
    potential: Floats,
    tolerance: float,
) -> bool:
    """Pivot until `flow` is optimal, and return False if the limit on pivots comes first.

    `state` is 1 for an empty arc, -1 for a full one and 0 for one in the tree.
    """
    # Indices are unsigned so that numba skips its check for negative indices.
    tail, head = ends[0], ends[1]
    parent, up_arc, depth, waiting = tree[0], tree[1], tree[2], tree[3]
    # A node's children are a doubly linked list, in which `ROOT` means no node.
    first_child, before, after = tree[4], tree[5], tree[6]
    arcs, first = len(cost) - len(parent), 0
    for _ in range(_MOST_PIVOTS_PER_ARC * len(cost)):
        entering, best, tried = -1, -tolerance, 0
        while entering < 0 and tried < arcs:
            last = min(first + _PRICING_BLOCK, arcs)
            for arc in range(np.uint64(first), np.uint64(last)):
                gain = state[arc] * (cost[arc] + potential[tail[arc]] - potential[head[arc]])
                if gain < best:
                    entering, best = np.int64(arc), gain  # type: ignore[assignment]
            tried, first = tried + last - first, last % arcs
        if entering < 0:
            return True

        # Flow goes from `start` to `end`, up the tree to where their paths join, and down again.
        sign = state[entering]
        start, end = ends[int(sign < 0), entering], ends[int(sign > 0), entering]
        join, other = start, end
        while join != other:
            if depth[join] >= depth[other]:
                join = parent[join]
            else:
                other = parent[other]
        # The last arc that blocks, going round from the join, leaves. That rules out cycling.
        amount, cut, below = most[entering], np.uint32(ROOT), start
        for rising in range(2):
            node = end if rising else start
            while node != join:
                own = up_arc[node]
                room = most[own] - flow[own] if (tail[own] == node) == rising else flow[own]
                if room < amount or (rising and room == amount):
                    amount, cut, below = max(room, 0.0), node, end if rising else start
                node = parent[node]
        flow[entering] += sign * amount
        for rising in range(2):
            node = end if rising else start
            while node != join:
                own = up_arc[node]
                flow[own] += amount if (tail[own] == node) == rising else -amount
                node = parent[node]
        if cut == ROOT:
            state[entering] = -sign
            continue

        leaving = up_arc[cut]
        is_full = flow[leaving] > 0.5 * most[leaving]
        flow[leaving], state[leaving] = (most[leaving], -1.0) if is_full else (0.0, 1.0)
        state[entering] = 0.0
        # Re-hang the subtree below the leaving arc from the entering arc. Update its potentials.
        node, above, own = below, start if below == end else end, np.uint32(entering)
        while above != cut:
            next_node, next_arc = parent[node], up_arc[node]
            if before[node] == ROOT:
                first_child[next_node] = after[node]
            else:
                after[before[node]] = after[node]
            before[after[node]] = before[node]
            parent[node], up_arc[node] = above, own
            before[node], after[node] = ROOT, first_child[above]
            before[after[node]] = first_child[above] = node
            node, above, own = next_node, node, next_arc
        waiting[0], count = below, 1
        while count:
            count -= 1
            node = waiting[count]
            own, above = up_arc[node], parent[node]
            step = -cost[own] if tail[own] == node else cost[own]
            potential[node], depth[node] = potential[above] + step, depth[above] + 1
            child = first_child[node]
            while child != ROOT:
                waiting[count], child, count = child, after[child], count + 1
    return False
