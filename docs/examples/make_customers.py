"""Write customers.csv, the simulated table of the guide's worked example."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
typical = np.repeat([[200, 2, 60], [45, 8, 500], [8, 30, 4000]], [200, 140, 60], axis=0)
values = rng.permutation(typical * rng.lognormal(0, [0.35, 0.25, 0.35], typical.shape))
customers = pd.DataFrame(
    {
        "customer_id": np.arange(1001, 1401),
        "region_code": rng.integers(1, 6, 400),
        "days_since_order": values[:, 0].round().astype(int),
        "orders": values[:, 1].round().clip(1).astype(int),
        "spend": values[:, 2].round(2),
    }
)
customers.loc[[10, 50, 90], "spend"] *= 1000  # typing errors
customers.loc[[20, 60], "spend"] = np.nan
customers.to_csv("customers.csv", index=False)
