// The classical decomposition of one series: a centred moving average, and the seasonal profile of what that leaves.
#pragma once

#include "numerics/arrays.hpp"

// Centred, and of the values that are known. At the ends it stays, or `continues` with the slope of one width.
std::vector<double> moving_average(Floats values, Int width, bool continues);

// Bayesian least squares with discounted rows and three slopes of 0 or more, which come in as their prior means.
void regress_positive(Rows inputs, Floats target, double memory, double deviation, double (&slopes)[3]);

// Each value loses the season as the other cycles show it, so what is left is no smaller than a forecast's error.
// Gives the next cycle: a row of the season, and one for each of the first two profiles that it is made of.
Table<double> take_out_season(Span<double> values, Int period);
