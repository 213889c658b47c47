// The log-quadratic local-likelihood density of binned counts, relative to the standard normal density.
//
// With a Gaussian kernel it has a closed form. Let w be the kernel weight around a point, m and S the weighted mean and
// covariance of the distances in bandwidths h, and q = m' S^-1 m. In d dimensions
//
//     density = w exp(-q / 2) / ((2 pi)^(d/2) n h^d sqrt(det S)),    influence = (1 + d / 2 + q^2 / 2) / w.
//
// What the rows gain by their own influence adds up to the effective degrees of freedom.
#pragma once

#include "vines/binning.hpp"

// The kernel's weights between the bins, times the powers 0, 1 and 2 of their distance.
struct Smoother {
    double bandwidth;
    // The three stacked, and each transposed.
    Table<float> weights, turned[3];

    explicit Smoother(double bandwidth);
};

// At every bin: the density ratio, its logarithm, and what a row there gains by its own influence.
struct Estimate {
    Lattice ratios, logs, optimism;
};

struct Score {
    double loglik, edf;
};

Estimate estimate(const Binned &binned, const Smoother &smoother);
// Of the copula: those of the joint density less its margins'. Without that, any unevenness in a margin would count as
// dependence, though the grid's scaling removes it.
Score copula_score(const Binned &binned, const Smoother &smoother);
