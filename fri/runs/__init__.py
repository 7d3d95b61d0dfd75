"""All that stands round the paper's loop in `fri.training`.

A `recipe` says what to train, from one of the `starts`. The `catalogue` reads the named recipes
from data/recipes.toml, and `own` makes one for `fri.train` from a user's objects. A `run` gives the
loop its `examples`, its `optimisers` and, for FRIED-Net, its `decoder`. `jobs` trains many models
as `segments` of a few seconds, which `workers` carry out here, in a pool or on a cluster.
"""
