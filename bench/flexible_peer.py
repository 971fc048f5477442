"""Fits EconML's CausalForestDML on one thread, for flexible-speed.R.

The arguments are a file of y, treatment and covariates, a file of new patients,
and "default" or "linear" for the models of outcome and treatment. This prints the
processor time of the fit, and then each new patient's contrast.
"""

import sys
import time
import warnings

import numpy as np
from econml.dml import CausalForestDML
from sklearn.linear_model import LinearRegression, LogisticRegression

warnings.simplefilter("ignore")
trial, patients = (np.loadtxt(name) for name in sys.argv[1:3])
models = {
    "default": {},
    "linear": {"model_y": LinearRegression(), "model_t": LogisticRegression()},
}[sys.argv[3]]
forest = CausalForestDML(discrete_treatment=True, n_jobs=1, random_state=1, **models)
start = time.process_time()
forest.fit(trial[:, 0], trial[:, 1], X=trial[:, 2:])
print(time.process_time() - start, *forest.effect(patients), sep="\n")
