"""Which options are worth their cost."""

import numpy as np
from numpy.typing import NDArray

from districts.arrays import Floats


def on_frontier(benefit: Floats, costs: Floats) -> NDArray[np.bool_]:
    """Return which options no other beats: with as much benefit, for no more of any cost.

    Doing nothing is a rival too. `benefit` is [option], and `costs` is [option, kind of cost].
    """
    costs = costs.round(6)  # the same closure on other days can differ by rounding
    # [option, rival]
    as_good = (benefit >= benefit[:, None]) & (costs <= costs[:, None]).all(axis=2)
    beaten = (as_good & ~as_good.T).any(axis=1)
    return np.asarray(~beaten & ((benefit > 0) | (costs < 0).any(axis=1)))
