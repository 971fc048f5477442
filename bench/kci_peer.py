"""Times causal-learn's KCI test for kci-speed.R.

The file named on the command line holds x, y and then the columns of z. This
prints the statistic, the p-value and the least processor time of five runs.
"""

import sys
import time

import numpy as np
from causallearn.utils.KCI.KCI import KCI_CInd


def main(path: str) -> None:
    data = np.loadtxt(path)
    seconds: list[float] = []
    for _ in range(5):
        start = time.process_time()
        p_value, statistic = KCI_CInd().compute_pvalue(
            data[:, :1], data[:, 1:2], data[:, 2:]
        )
        seconds.append(time.process_time() - start)
    print(statistic, p_value, min(seconds), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1])
