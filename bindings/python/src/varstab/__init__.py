"""Calibration and variance stabilization of intensity data, by the varstab C library."""

from ._call import ConvergenceError, VarstabError, VarstabWarning
from ._functions import normalize, read, summary, test, varfun
from ._transformers import VSN, Normalizer, PowerTransformer

__all__ = [
    "VSN",
    "ConvergenceError",
    "Normalizer",
    "PowerTransformer",
    "VarstabError",
    "VarstabWarning",
    "normalize",
    "read",
    "summary",
    "test",
    "varfun",
]
