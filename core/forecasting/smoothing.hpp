// Exponential smoothing of a series without its season: many smoothers side by side, and their blends.
#pragma once

#include "numerics/arrays.hpp"

// A smoother has no trend, the mean slope so far, or a local slope.
enum Trend { NO_TREND, DRIFT, LOCAL_TREND };
constexpr double DAMPINGS[3] = {0, 0.9995, 0.98};
// The smoothers that a state keeps: the blend for the next step, that for the horizon, and then single ones.
constexpr Int NEAR = 0, FAR = 1, KEPT = 8;

inline double damped_steps(double damping, double steps) {
    return damping * (1 - std::pow(damping, steps)) / (1 - damping);
}

struct MeanError {
    double size = 0, count = 0;
};

// The blends' mean absolute errors: of the next step, of the lead, and of the next step of late.
struct SmoothingErrors {
    MeanError near, far, recent;
};

// Adds each of the KEPT smoothers' level, drift and local slope to its row of `kept`. The first value must be known.
// Where a share of the values are `zeros`, any other is a large error, and yet no outlier.
SmoothingErrors smooth(Floats values, Singles weights, Int lead, Int period, double zeros, Matrix<double> kept);
