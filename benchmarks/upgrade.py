"""Two replicas of the previous release on PostgreSQL are replaced one at a time, behind nginx and under load."""

import tempfile

from benchmarks.reporting import print_table
from harness.databases import OwnServer
from harness.upgrades import previous_release, rolling_upgrade

with tempfile.TemporaryDirectory() as folder, OwnServer() as postgres:
    counts = rolling_upgrade(postgres.url, previous_release(folder))
print_table(["during the upgrade", "count"], sorted(counts.items(), reverse=True))
