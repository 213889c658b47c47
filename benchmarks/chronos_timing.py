"""Prints the seconds that Chronos-2 takes for a file of series and a horizon. It runs in an environment of its own."""

import json
import sys
import time
from pathlib import Path

import torch
from chronos import Chronos2Pipeline

torch.set_num_threads(1)
pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
series = [torch.tensor(values) for values in json.loads(Path(sys.argv[1]).read_text())]
start = time.perf_counter()
pipeline.predict_quantiles(series, prediction_length=int(sys.argv[2]))
print(time.perf_counter() - start)
