"""The LP that supplies bounds and cuts: whole chains in fractions, all scenarios, and flow covers.

    maximise    the expected reward of flow[chain, lane]
    subject to  lower * use[chain] <= flow[chain, lane] <= upper * use[chain]
                flow in - flow out = demand         at each hub, in each lane    (potentials)
                flow covers                         at each hub, in each lane    (tolls)
                the uses of a link add up to at most 1, or to 1 if required      (rents)

A lane is a scenario or a group of them. A first-order method solves the LP with vector instructions
across the lanes. It never has to finish: any potentials, tolls and rents give a valid cut.
"""
