// Joint draws of many series' next steps, added up as they are made. Time and memory are linear in the series.
#pragma once

#include "numerics/arrays.hpp"

// A row's normal score is a sum of autoregressions, one for each part of the error and rate at which it fades. Their
// shocks are stretches of one `pool` of normal draws, at places that follow from the part, the group and the step. So
// the series of a group get the same shocks, in whatever order and batch they come.
struct SharedErrors {
    Singles pool;
    // A row for each part, and a column for each rate.
    Rows variances;
    // The share of each autoregression that lasts from one step to the next.
    Floats persistence;

    // `quantiles` has each series' steps in turn, at even normal scores from -`reach` to `reach`. `groups` has each
    // series' group in each part. Each of the `sums` has a row for each step and a column for each draw, and they lie
    // one below another.
    void add_draws(Rows quantiles, double reach, bool is_discrete, Matrix<const Int> groups, Ints keys,
                   Matrix<double> sums) const;
};
