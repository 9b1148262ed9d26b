"""A quicker exact kernel for single individuals on a large network, with rates linear in their neighbours.

Such a rate is a sum over edges, so each edge can act on its own: a node makes contact with a neighbour at a
fixed rate, and nothing comes of it unless the neighbour is in a state to be changed. No sum is then kept, an
event touches one node whatever its neighbours' degrees, and the state is a byte a node.
"""
