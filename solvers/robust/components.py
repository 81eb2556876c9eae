"""The connected components of a bipartite graph of groups and their members."""

import numpy as np

from robustcheck.base.arrays import AnyArray


def component_labels(groups: AnyArray, members: AnyArray, count: int) -> AnyArray:
    """Label each of `count` members by the least one that shared groups connect it to.

    These graphs are small and shallow, so this takes less time than SciPy needs to build one.
    """
    labels = np.arange(count)
    while True:
        least, before = np.full(groups.max(initial=0) + 1, count), labels.copy()
        np.minimum.at(least, groups, labels[members])
        np.minimum.at(labels, labels[members], least[groups])
        while ((shortcuts := labels[labels]) != labels).any():
            labels = shortcuts
        if np.array_equal(labels, before):
            return labels
