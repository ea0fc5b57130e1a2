"""A bound for crowded maps, from a coarser model in which pricing takes microseconds.

Trains run over legs between passing places, and are timed only at switches. Once the leg is known, the
price of a corridor cut splits into one part for the time of entry and one for the time of exit. So pricing
needs no labels, and its time hardly grows with the number of cuts.

Why the bound holds. Take any run of the simulator. A train that does not arrive costs at least its absent
column. For one that does, the stretch from leaving its first cell to first coming within a cell of its
target is a route over legs, which costs no more and takes at least `stay` steps for each cell. No two boxes
of a cut can both be used, and none twice, so these routes keep every cut. Pricing charges no route more
than the prices of its boxes. So at any prices, the cheapest routes less the sum of the prices cost no more
than the run.
"""
