"""The methods of docs/methods.md in plain dense algebra, as the oracle of the tests."""

import numpy as np
from scipy import optimize, special, stats

# ---- vsn ----


def vsn_objective(y, a, b):
    big_y = np.exp(b) * y + a
    h, count = np.arcsinh(big_y), np.isfinite(y).sum(axis=1, keepdims=True)
    sse = np.nansum((h - np.nanmean(h, axis=1, keepdims=True)) ** 2)
    return (count - 1).sum() / 2 * np.log(sse) + np.nansum(
        (count - 1) / count * (np.log1p(big_y**2) / 2 - b)
    )


def trim(level, score, strata=0):
    ranks = stats.rankdata(level)
    band = np.maximum(np.ceil(5 * (ranks - ranks.min()) / (ranks.max() - ranks.min())) - 1, 0)
    kept, groups = band == 0, band + 5 * strata
    for group in np.unique(groups[band > 0]):
        kept |= (groups == group) & (score <= np.quantile(score[groups == group], 0.9))
    return kept


def derivatives(function, point, step):
    """The gradient and the Hessian, by central differences."""
    steps = step * np.eye(len(point))
    gradient = np.array([function(point + e) - function(point - e) for e in steps]) / (2 * step)
    hessian = [
        [
            sum(i * k * function(point + i * e + k * d) for i in (-1, 1) for k in (-1, 1))
            for e in steps
        ]
        for d in steps
    ]
    return gradient, np.array(hessian) / (4 * step**2)


# ---- glog and Box-Cox ----


def glog(y, lambda_, alpha=0.0):
    """h, and log(dh/dy)."""
    z = y - alpha
    return np.arcsinh(z / np.sqrt(lambda_)) + np.log(lambda_) / 2, -np.log(z * z + lambda_) / 2


def boxcox(y, lambda_):
    return special.boxcox(y, lambda_), (lambda_ - 1) * np.log(y)


def indicators(codes):
    return (np.asarray(codes)[:, None] == np.unique(codes)).astype(float)


def span(design):
    u, sizes, _ = np.linalg.svd(design, full_matrices=False)
    return u[:, sizes > 1e-9 * sizes[0]]


class Model:
    """Least squares on the observed responses; `weights` are those of the cells' Jacobian terms."""

    def __init__(self, design, weights):
        self.basis, self.weights = span(design), weights
        self.df = len(design) - self.basis.shape[1]

    def residuals(self, h):
        return h - self.basis @ (self.basis.T @ h)

    def loglik(self, h, log_slopes):
        n = len(h)
        return n * (
            np.average(log_slopes, weights=self.weights)
            - np.log((self.residuals(h) ** 2).sum() / n) / 2
        )


def matrix_model(responses, within, genes=None, effects=True):
    """The model, and the rows and columns of the responses that are in it."""
    rows, columns = np.nonzero(np.isfinite(responses))
    groups = rows if genes is None else genes[rows]
    weights = np.zeros(len(rows))
    for group in np.unique(groups):
        own = groups == group
        weights[own] = 1 - np.linalg.matrix_rank(within[columns[own]]) / own.sum()
    rows, columns, groups, weights = (
        part[weights > 0] for part in (rows, columns, groups, weights)
    )
    parts = [indicators(groups) * within[columns, k, None] for k in range(within.shape[1])]
    return Model(np.hstack(parts + [indicators(columns)] * effects), weights), rows, columns


def maximize(function, low, high):
    return optimize.minimize_scalar(
        lambda t: -function(t), bounds=(low, high), method="bounded", options={"xatol": 1e-10}
    ).x


# ---- Variance functions ----


class Spline:
    """In the reproducing-kernel form: f = polynomials * d + kernel * c, with the penalty c' kernel c."""

    def __init__(self, x, order):
        x = (x - x.min()) / np.ptp(x)
        low, gap = np.minimum.outer(x, x), abs(np.subtract.outer(x, x))
        terms = (
            special.comb(order - 1, i) * gap ** (order - 1 - i) * low ** (order + i) / (order + i)
            for i in range(order)
        )
        kernel = sum(terms) / special.factorial(order - 1) ** 2
        polynomials = np.vander(x, order)
        rest = np.linalg.qr(polynomials, mode="complete")[0][:, order:]
        sizes, vectors = np.linalg.eigh(rest.T @ kernel @ rest)
        kept = np.argsort(sizes)[-(len(np.unique(x)) - order) :]
        # In these coordinates the penalty is the identity, but for the polynomials.
        self.design = np.hstack([polynomials, rest @ vectors[:, kept] * np.sqrt(sizes[kept])])
        self.penalty = len(x) * np.diag([0.0] * order + [1.0] * len(kept))
        self.n, self.order, self.rank = len(x), order, len(kept)

    def solve(self, weights, weighted_z, lambda_):
        """f, the diagonal of C, the penalty, and log det(W + P) less rank * log(lambda)."""
        system = self.design.T @ (weights[:, None] * self.design) + lambda_ * self.penalty
        solved = np.linalg.solve(system, self.design.T)
        theta = solved @ weighted_z
        log_determinant = np.linalg.slogdet(system)[1] - self.rank * np.log(lambda_)
        return (
            self.design @ theta,
            (self.design * solved.T).sum(axis=1),
            lambda_ * theta @ self.penalty @ theta,
            log_determinant,
        )

    def fit(self, y, k, lambda_):
        f = np.full(self.n, np.log(y.mean()))
        for _ in range(200):
            w = k / 2 * y * np.exp(-f)
            solution = self.solve(w, w * f + w - k / 2, lambda_)
            step = solution[0] - f
            if abs(step).max() < 1e-10:
                return solution
            f += step / max(1, abs(step).max())
        raise AssertionError("the dense fit did not converge")

    def direct_criterion(self, method, y, k, lambda_):
        f, c, penalty, log_determinant = self.fit(y, k, lambda_)
        ratio, leverage = y * np.exp(-f), k / 2 * c
        if method == "gml":
            return (k / 2 * (ratio + f)).sum() + penalty / 2 + log_determinant / 2
        if method == "ubr":
            return (ratio * special.hyp2f1(1, 1, k / 2 + 1, ratio * leverage) + f).mean()
        numerator = (
            leverage.sum() * (ratio * (ratio - 1)).sum()
            if method == "gacv1"
            else (leverage * np.exp(-f)).sum() * (y * (ratio - 1)).sum()
        )
        return (ratio + f).sum() + numerator / (self.n - leverage.sum())

    def least_squares_criterion(self, method, w, z, lambda_, dispersion=None):
        f, c, penalty, log_determinant = self.solve(w, w * z, lambda_)
        rss, edf = (w * (z - f) ** 2).sum(), (w * c).sum()
        if method == "ubr":
            return rss + 2 * dispersion * edf
        return (
            rss / (self.n - edf) ** 2
            if method == "gcv"
            else np.log(rss + penalty) + log_determinant / (self.n - self.order)
        )
