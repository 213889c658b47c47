"""Two measures of endurance, on PostgreSQL: random kills under load, and a long run of mixed requests."""

import argparse
import sys

from benchmarks import kills, soak

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--kills", type=int, default=300, help="0 leaves that measure out (%(default)s)")
parser.add_argument("--outages", type=int, help="restarts or silences of PostgreSQL (one for every 50 kills)")
parser.add_argument("--minutes", type=float, default=10, help="of mixed requests; 0 leaves them out (%(default)s)")
arguments = parser.parse_args()
outages = arguments.kills // 50 if arguments.outages is None else arguments.outages
survives = not arguments.kills or kills.measure(arguments.kills, outages)
is_steady = not arguments.minutes or soak.measure(arguments.minutes)
sys.exit(not (survives and is_steady))
