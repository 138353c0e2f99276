"""The same card on a Spark cluster. It needs the extra: `pip install ".[spark]"`."""

from importlib.util import find_spec

if find_spec("pyspark") is None:
    raise ImportError('scorewright.spark needs pyspark: pip install ".[spark]"')

from scorewright.spark.aggregates import monitor, validate
from scorewright.spark.fitting import fit
from scorewright.spark.sampling import development_sample
from scorewright.spark.scoring import score

__all__ = ["development_sample", "fit", "monitor", "score", "validate"]
