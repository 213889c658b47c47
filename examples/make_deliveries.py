"""Writes deliveries.csv, a made-up table. Long trips vary more, and rain slows bikes most."""

from pathlib import Path

import numpy as np
import polars as pl

ROWS = 600

generator = np.random.default_rng(0)
distance = generator.gamma(3, 3, ROWS).round(1) + 0.5
stops = generator.poisson(1.5, ROWS)
vehicle = generator.choice(["bike", "scooter", "van"], ROWS)
rain = generator.random(ROWS) < 0.3
pace = np.select([vehicle == "bike", vehicle == "scooter"], [3.2 + 0.9 * rain, 2.3 + 0.4 * rain], 1.9 + 0.1 * rain)
minutes = 5 + 3 * stops + distance * pace * generator.lognormal(0, 0.15, ROWS) + generator.exponential(2, ROWS)
columns = {
    "distance_km": distance.round(1),
    "stops": stops,
    "vehicle": vehicle,
    "rain": rain,
    "minutes": minutes.round(1),
}
pl.DataFrame(columns).write_csv(Path(__file__).with_name("deliveries.csv"))
