"""scikit-learn transformers. A fit is kept as the bytes of a saved fit, so they can be pickled."""

import hashlib
import json
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import validation

from ._call import Array, call


class _Transformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    fit_: bytes
    summary_: dict[str, Any]

    def _check(self, X: Any, fitting: bool, fewest: int = 1) -> Array:
        """The way to ask has changed with scikit-learn 1.6."""
        if not fitting:
            validation.check_is_fitted(self)
        rules = {"reset": fitting, "dtype": ["f8", "f4"], "ensure_min_samples": fewest}
        checked: Array = (
            validation.validate_data(self, X, ensure_all_finite="allow-nan", **rules)
            if hasattr(validation, "validate_data")
            else self._validate_data(X, force_all_finite="allow-nan", **rules)
        )
        return checked

    def _more_tags(self) -> dict[str, Any]:
        return {"allow_nan": True}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _names_of(samples: Array) -> list[str]:
    """By these a sample is known again, wherever it stands."""
    return [hashlib.sha1(np.ascontiguousarray(row, "f8").data).hexdigest() for row in samples]


class _Calibration(_Transformer):
    """The samples of the fit keep their calibration. Each new one is fitted alone against them."""

    _method: str
    samples_: dict[str, int]

    def _options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those of the joint fit, and those of every call."""
        raise NotImplementedError

    def _feature_columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _options_for_new_samples(self) -> dict[str, Any]:
        return self._options()[1]

    def _fit(self, X: Any, wants_values: bool) -> Array:
        X = self._check(X, fitting=True, fewest=2)
        columns = {
            name: np.asarray(cells)
            for name, cells in self._feature_columns().items()
            if cells is not None
        }
        joint, common = self._options()
        with call(self._method, {**joint, **common, **{name: name for name in columns}}) as c:
            c.give_matrix(X.T)
            c.add_columns(pd.DataFrame(columns), of_samples=False)
            self.summary_ = json.loads(c.session.run(self._method))
            self.samples_ = {name: j for j, name in enumerate(_names_of(X))}
            self.lowest_ = float(np.nanmin(X))
            self.fit_ = c.session.fit()
            return c.values().T if wants_values else np.empty(0)

    def fit(self, X: Any, y: Any = None) -> "_Calibration":
        self._fit(X, wants_values=False)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        return self._fit(X, wants_values=True)

    def transform(self, X: Any) -> Array:
        X = self._check(X, fitting=False)
        known = np.array([self.samples_.get(name, -1) for name in _names_of(X)])
        result = np.empty(X.shape)
        for method, chosen in ("apply", known >= 0), (self._method, known < 0):
            if not chosen.any():
                continue
            with call(method, self._options_for_new_samples() if method != "apply" else {}) as c:
                c.session.load_fit(self.fit_)
                c.give_matrix(X[chosen].T)
                if method == "apply":
                    names = [self.summary_["sample_names"][j] for j in known[chosen]]
                    c.add_columns(pd.DataFrame({"id": names}), of_samples=True)
                c.session.run(method)
                result[chosen] = c.values().T
        return result


class Normalizer(_Calibration):
    """`varstab normalize`, with a sample in each row.

    `scale` is "stabilized", "log2" or "linear". `controls` marks the features that do not change.
    After fit, `summary_` has the command's JSON summary.
    """

    _method = "normalize"

    def __init__(
        self, *, scale: str = "stabilized", controls: Any = None, threads: int | None = None
    ) -> None:
        self.scale = scale
        self.controls = controls
        self.threads = threads

    def _options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return {}, {"scale": self.scale, "threads": self.threads}

    def _feature_columns(self) -> dict[str, Any]:
        return {"controls": self.controls}

    def _options_for_new_samples(self) -> dict[str, Any]:
        """The fit settles what a zero means, so that a new sample does not depend on the others.

        A zero is missing if it was there, or if there was none and the values were no counts.
        """
        missing = self.summary_["zero_is_missing"] or (self.lowest_ > 0 and self.lowest_ != 1)
        return {**self._options()[1], "zero_is_missing" if missing else "keep_zeros": True}


class VSN(_Calibration):
    """`varstab vsn`, with a sample in each row. `strata` gives each feature's stratum.

    After fit, `summary_` has the command's JSON summary.
    """

    _method = "vsn"

    def __init__(
        self,
        *,
        lts_quantile: float = 0.9,
        strata: Any = None,
        subsample: int | None = None,
        min_features: int = 42,
        threads: int | None = None,
    ) -> None:
        self.lts_quantile = lts_quantile
        self.strata = strata
        self.subsample = subsample
        self.min_features = min_features
        self.threads = threads

    def _options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        common = {
            "lts_quantile": self.lts_quantile,
            "min_features": self.min_features,
            "threads": self.threads,
        }
        return {"subsample": self.subsample}, common

    def _feature_columns(self) -> dict[str, Any]:
        return {"strata": self.strata}


class PowerTransformer(_Transformer):
    """A power for each column, as in scikit-learn's class of this name. X is never changed.

    After fit, `lambdas_` has the powers, `intervals_` their 95% confidence intervals, and `summary_`
    the command's JSON summary. A column that cannot be fitted draws a warning, and becomes NaN.
    """

    def __init__(
        self,
        method: str = "yeo-johnson",
        *,
        standardize: bool = True,
        copy: bool = True,
        threads: int | None = None,
    ) -> None:
        self.method = method
        self.standardize = standardize
        self.copy = copy
        self.threads = threads

    def _fit(self, X: Any, comm: Any, wants_values: bool) -> Array:
        if self.method not in ("yeo-johnson", "box-cox"):
            raise ValueError(f"method is 'yeo-johnson' or 'box-cox', not {self.method!r}")
        X = self._check(X, fitting=True, fewest=2 if comm is None else 0)
        method = self.method.replace("-", "")
        with call(
            method,
            {"each_column": True, "standardize": self.standardize, "threads": self.threads},
            comm,
        ) as c:
            c.give_matrix(X)
            self.summary_ = json.loads(c.session.run(method))
            self.lambdas_ = np.array(self.summary_["lambda"], float)
            self.intervals_ = np.array(self.summary_["ci"], float)
            self.fit_ = c.session.fit()
            return c.values() if wants_values else np.empty(0)

    def fit(self, X: Any, y: Any = None, *, comm: Any = None) -> "PowerTransformer":
        """With the mpi4py communicator `comm`, each rank gives its own rows, and all get the fit."""
        self._fit(X, comm, wants_values=False)
        return self

    def fit_transform(self, X: Any, y: Any = None, *, comm: Any = None) -> Array:
        return self._fit(X, comm, wants_values=True)

    def _apply(self, X: Any, inverse: bool) -> Array:
        X = self._check(X, fitting=False)
        with call("apply", {"inverse": inverse, "threads": self.threads}) as c:
            c.session.load_fit(self.fit_)
            c.give_matrix(X)
            c.session.run("apply")
            return c.values()

    def transform(self, X: Any) -> Array:
        return self._apply(X, inverse=False)

    def inverse_transform(self, X: Any) -> Array:
        return self._apply(X, inverse=True)
