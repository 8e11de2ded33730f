"""A map as a sparse matrix."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from crowdvet.sites.site_map import SiteMap

Floats = NDArray[np.float64]


def adjacency_of(site_map: SiteMap) -> "sparse.csr_array[np.float64]":
    others = np.fromiter(chain.from_iterable(site_map.neighbours), dtype=np.int32)
    starts = np.cumsum([0, *map(len, site_map.neighbours)], dtype=np.int32)
    size = len(site_map)
    return sparse.csr_array((np.ones(len(others)), others, starts), shape=(size, size))


def moves_from(adjacency: "sparse.csr_array[np.float64]", site: int) -> Floats:
    """How many moves each site is from this one."""
    return csgraph.dijkstra(adjacency, unweighted=True, indices=[site]).ravel()
