"""Spark on loopback: in one process, or as a real cluster of two executor processes."""

import sys
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pytest

from tests import engines

CLUSTER, LOCAL = "local-cluster[2,1,1024]", "local[2]"
MARKS = [
    pytest.mark.engine,
    pytest.mark.xdist_group("spark"),
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::FutureWarning:pyspark"),
]


@contextmanager
def running(master, warehouse, python=sys.executable):
    """`python` is the one that executors would start."""
    pyspark = engines.module("pyspark")
    engines.program("java")
    environment = {
        "SPARK_HOME": str(Path(pyspark.__file__).parent),
        "PYSPARK_PYTHON": python,
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_SCALA_VERSION": "2.13",
    }
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(warehouse),
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        builder = engines.module("pyspark.sql").SparkSession.builder
        session = builder.master(master).config(map=settings).getOrCreate()
        try:
            yield session
        finally:
            session.stop()


def distributed(session, frame):
    return session.createDataFrame(pa.Table.from_pandas(frame, preserve_index=False)).repartition(2)
