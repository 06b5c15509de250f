"""The clusters of section 7, as its text describes them."""

import numpy as np
from kmodes.kmodes import KModes
from scipy import sparse

from graceperiod.tools.sales.calibration import Calibration
from graceperiod.tools.sales.clusters import k_means, measured, numbered_by_size, units_bought
from graceperiod.tools.sales.transactions import Transactions


def paper_clusters(
    data: Transactions, types: int, groups: int, seed: int
) -> dict[str, Calibration]:
    """Section 7 as written. K-modes gets whole descriptions, and K-means raw quantities: of each
    customer ("paper"), or of each line beside its one-hot description ("paper-lines")."""
    lines, group = data.lines, np.arange(len(data.products))
    if groups < len(group):
        group = KModes(groups, init="random", n_init=1, random_state=seed).fit_predict(
            group[:, None]
        )
    group = numbered_by_size(group, np.bincount(lines["product"]))
    by_customer = units_bought(lines, lines["product"].to_numpy())
    one_hot = sparse.csr_matrix((np.ones(len(lines)), (np.arange(len(lines)), lines["product"])))
    by_line = sparse.hstack([one_hot, lines[["quantity"]].to_numpy()], format="csr")
    kinds = {
        "paper": k_means(by_customer, min(types, by_customer.shape[0]), seed, 1)[lines["customer"]],
        "paper-lines": k_means(by_line, min(types, len(lines)), seed, 1),
    }
    return {
        name: measured(data, numbered_by_size(kind, None), group, seed)
        for name, kind in kinds.items()
    }
