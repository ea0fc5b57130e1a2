"""Decision diagrams that Benders cuts refine, and the search over them. They know no particular problem.

`master` states a problem's discrete part and its cuts, `compiler` builds exact, restricted and relaxed
diagrams, `paths` reads them, `search` branches on their cutsets, and `drawing` shows a small one.
"""
