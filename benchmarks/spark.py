"""Syncs generated shipments from a Spark SQL server on loopback, which this starts and stops.

python -m benchmarks.spark SPARK_HOME SHIPMENTS

It needs Java, `pip install '.[spark]'`, and a Spark such as the folder of the package pyspark.
"""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed import run
from tests.support.company import FIELDREL, Company
from tests.support.pages import Site
from tests.support.server import free_port

PARTS, DAYS, ONE_IN = 20, 1_827, 500  # of every so many units, one fails at a uniform age under five years
UNIT = """concat('PN-', pmod(xxhash64(id), {parts})) AS part_number, if(pmod(id, 3) = 0, 'East', 'West') AS plant,
    date_add(DATE '2020-01-01', cast(id * {days} div {units} AS INT)) AS ship_date"""
SOURCES = """
[[source]]
name = "shipments"
url = "{url}"
query = '''SELECT {unit} FROM range({units})'''
kind = "shipments"
count = true
incremental = "ship_date"

[[source]]
name = "failures"
url = "{url}"
query = '''SELECT serial_number, part_number, plant, ship_date, date_add(ship_date, age) AS fail_date FROM (
    SELECT concat('SN', id) AS serial_number, cast(pmod(xxhash64(id, 1), {days}) AS INT) AS age, {unit}
    FROM range(0, {units}, {one_in})) WHERE date_add(ship_date, age) < DATE '2025-01-01' '''
kind = "failures"
keep = ["plant"]
incremental = "fail_date"
"""


@contextlib.contextmanager
def thrift_server(home: Path, folder: Path) -> Iterator[str]:
    port = free_port()
    settings = {"spark.ui.enabled": "false", "spark.driver.bindAddress": "127.0.0.1", "spark.driver.host": "127.0.0.1"}
    command = [home / "bin/spark-submit", "--master", "local[*]", "--driver-memory", "4g"]
    command += [f"--conf={name}={value}" for name, value in settings.items()]
    command += ["--class", "org.apache.spark.sql.hive.thriftserver.HiveThriftServer2", "spark-internal"]
    for setting in (f"port={port}", "bind.host=127.0.0.1"):
        command += ["--hiveconf", f"hive.server2.thrift.{setting}"]
    environment = os.environ | {"SPARK_HOME": str(home), "SPARK_LOCAL_IP": "127.0.0.1"}
    with (
        (folder / "spark.log").open("w") as log,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log) as server,
    ):
        try:
            for _ in range(180):
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                if server.poll() is not None:
                    raise SystemExit((folder / "spark.log").read_text()[-2000:])
                time.sleep(1)
            yield f"hive://reader@127.0.0.1:{port}/default"
        finally:
            server.terminate()


def main(home: Path, units: int) -> None:
    with tempfile.TemporaryDirectory() as name, Company(f"sqlite:///{name}/warehouse", name) as company:
        with thrift_server(home, Path(name)) as url:
            unit = UNIT.format(parts=PARTS, days=DAYS, units=units)
            sources = company.file(SOURCES.format(url=url, unit=unit, units=units, days=DAYS, one_in=ONE_IN), "s.toml")
            for which in ("The first sync", "A second, with nothing new"):
                seconds, memory = run(*FIELDREL, "sync", sources, "--db", company.url)
                print(f"{which}: {seconds:.0f} s, {memory:,.0f} MB", flush=True)
        rates = company.frame("rates", pool="true", period="cumulative").iloc[-1]
        print(
            f"{rates['units_in_service'] + rates['replacements']:,} units and {rates['replacements']:,} failures: "
            f"{rates['rate']:.4%} a year, where the generator has {365 / DAYS / ONE_IN:.4%}"
        )
        with Site(company) as site:
            for path in ("/", "/trends", "/cohorts", "/spares", "/order-list"):
                start, page = time.perf_counter(), site.page(path)
                print(f"{path}: {time.perf_counter() - start:.1f} s{' FAILED' * page.has_failed}. {page.headline}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
