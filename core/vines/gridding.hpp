// Writing an estimate in sheared normal scores on the TLL grid, with uniform margins.
#pragma once

#include "vines/binning.hpp"

// Rows' worth of independence in every grid, so that no outcome is impossible.
constexpr double FLOOR_ROWS = 0.25;

// Scales rows and columns in turn (Sinkhorn), overshooting by the factor that suits the correlation.
void make_margins_uniform(Matrix<double> grid, double correlation);

// c = ratio(z1, e) phi(e) / (phi(z2) sqrt(1 - r^2)). A ratio of 1 gives the Gaussian copula.
// `sharpness` is how many times narrower than the Gaussian copula's the density's features may be.
Table<double> grid_of(const Lattice &log_ratios, double correlation, double total, double sharpness);
