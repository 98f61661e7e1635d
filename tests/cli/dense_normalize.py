"""normalize as docs/normalize.md states it, on whole arrays, with every stage run to its end.

It is for data in which many features change, so that the weights stay at their sharpest.
"""

import numpy as np
from scipy import stats


def soft_log2(z, knee):
    return np.arcsinh(4 * z / knee) / np.log(2) + np.log2(knee / 8)


class Stabilizer:
    """h by quadrature on a fine grid of the log2 scale."""

    def __init__(self, knee, at=(), sd=()):
        self.knee, self.at, self.log_sd = knee, np.array(at), np.log(sd)
        self.v = np.log2(knee / 8) + np.linspace(-20, 40, 30001)
        self.x = np.sinh((self.v - np.log2(knee / 8)) * np.log(2)) / 4
        middle = (self.v[1:] + self.v[:-1]) / 2
        self.h = np.r_[0, np.cumsum(np.diff(np.arcsinh(self.x)) / np.log(2) / self.sd(middle))]
        self.unit = 1
        if len(at):
            low, high = np.interp([at[0], at[-1]], self.v, self.h)
            self.unit = (at[-1] - at[0]) / (high - low)
            self.h = at[0] + (self.h - low) * self.unit

    def sd(self, v):
        return np.exp(np.interp(v, self.at, self.log_sd)) if len(self.at) else 1

    def __call__(self, z):
        return np.interp(soft_log2(z, self.knee), self.v, self.h)

    def inverse(self, h):
        return np.interp(h, self.h, self.v)

    def slopes(self, h):
        """In a / knee and in b, by finite differences."""
        z, step = self.knee * np.interp(h, self.h, self.x), 1e-3
        return np.column_stack(
            [
                (self(z + step * self.knee) - self(z - step * self.knee)) / (2 * step),
                (self(z * np.exp(step)) - self(z * np.exp(-step))) / (2 * step),
            ]
        )


def row_variances(h, groups):
    squares = degrees = 0
    for group in set(groups):
        part = np.ma.masked_invalid(h[:, groups == group])
        squares += ((part - part.mean(axis=1, keepdims=True)) ** 2).sum(axis=1).filled(0)
        degrees += np.maximum(part.count(axis=1) - 1, 0)
    return squares / stats.chi2.median(degrees)


def medians_by_rank(means, variances, count):
    used = np.isfinite(variances)
    means, variances = means[used], variances[used]
    place = (stats.rankdata(means) - 1) / (len(means) - 1)
    bins = np.maximum(np.ceil(place * count) - 1, 0)
    return np.array([[np.median(x[bins == k]) for k in range(count)] for x in (means, variances)])


def steps(h, stabilizer, weights, offsets, hold):
    """Each sample's Gauss-Newton step in (a / knee, b)."""
    means = np.nanmean(h, axis=1)
    slopes, found = stabilizer.slopes(means), []
    for column, offset in zip(h.T, offsets):
        used = np.isfinite(column) & (weights > 0)
        weighted = slopes[used].T * weights[used]
        step = -np.linalg.solve(
            weighted @ slopes[used] + np.diag([hold, 0]),
            weighted @ (column - means)[used] + [hold * offset, 0],
        )
        found.append([step[0] + np.expm1(step[1]) * offset, step[1]])
    return found - np.mean(found, axis=0)


def calibrate(y, a, b, stabilizer, ridge):
    for _ in range(40):
        h = stabilizer(np.exp(b) * y + a)
        means, variances = np.nanmean(h, axis=1), row_variances(h, np.zeros(len(b)))
        middles, typical = medians_by_rank(means, variances, 5)
        weights = np.nan_to_num(np.exp(-2 * variances / np.interp(means, middles, typical)))
        step = steps(h, stabilizer, weights, a / stabilizer.knee, ridge * np.median(typical))
        a, b = a + stabilizer.knee * step[:, 0], b + step[:, 1]
    return a, b


def smooth(x, z, degrees):
    """The cubic smoothing spline with that many degrees of freedom, by Reinsch's matrices."""
    n, gaps = len(x), np.diff(x)
    q = np.diff(np.diff(np.eye(n), axis=0) / gaps[:, None], axis=0)
    r = np.diag((gaps[1:] + gaps[:-1]) / 3) + (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
    roughness, shapes = np.linalg.eigh(q.T @ np.linalg.solve(r, q))
    shrinkage = 1 / (1 + np.logspace(-6, 6, 5000)[:, None] * roughness)
    return shapes @ (shrinkage[abs(shrinkage.sum(axis=1) - degrees).argmin()] * (z @ shapes))


def refit_curve(z, stabilizer, groups):
    h = stabilizer(z)
    variances = row_variances(h, groups)
    rows = np.isfinite(variances).sum()
    means, typical = medians_by_rank(np.nanmean(h, axis=1), variances, np.clip(rows // 25, 3, 40))
    at = stabilizer.inverse(means)
    log_sd = np.log(np.sqrt(typical) / stabilizer.unit * stabilizer.sd(at))
    return Stabilizer(stabilizer.knee, at, np.exp(smooth(at, log_sd, min(2 + rows / 75, 16))))


def knee_of(z):
    return max(np.nanquantile(abs(z), 0.01), -np.nanquantile(z, 0.01))


def normalize(y, groups):
    logs = np.log(np.where(y > 0, y, np.nan))
    b = np.nanmedian(np.nanmean(logs, axis=1, keepdims=True) - logs, axis=0)
    a, b = calibrate(y, 0 * b, b - b.mean(), Stabilizer(knee_of(y)), 1)
    stabilizer, ridge = Stabilizer(knee_of(np.exp(b) * y + a)), 1
    for first in (True, False, False):
        stabilizer = refit_curve(np.exp(b) * y + a, stabilizer, groups)
        a, b = calibrate(y, a, b, stabilizer, ridge)
        ridge = 1 / max(np.mean((a / stabilizer.knee) ** 2) - 0.12, 0.04) if first else ridge
    return a, b, stabilizer
