"""The `copulas` package on a Parquet file of numbers: `python copula.py IN OUT ROWS` prints the seconds of its draw.

It needs an older pandas than the other benchmarks, so it runs in an environment of its own.
"""

import sys
import time
import warnings

import pandas as pd
from copulas.multivariate import GaussianMultivariate
from copulas.univariate import BetaUnivariate

warnings.simplefilter("ignore")
model = GaussianMultivariate(distribution=BetaUnivariate, random_state=0)  # the marginals that SDV gives it
model.fit(pd.read_parquet(sys.argv[1]))
start = time.perf_counter()
drawn = model.sample(int(sys.argv[3]))
print(time.perf_counter() - start)
drawn.to_parquet(sys.argv[2])
