// What leads from features to the vine, and from the vine to the target:
//
//     quantile = scale(centre + width * residual(logit(vine's inverse(calibration(level)))))
#pragma once

#include "model/encoding.hpp"
#include "model/regressor.hpp"

// A level exactly on a step of the distribution belongs to the value below it, whichever way rounding has gone.
constexpr double NUDGE = 1e-9;
// No row's width is further than this factor from 1, and no stretch beyond a training range is larger than that.
constexpr double WIDEST = 1e4, MOST_STRETCH = 8;

// For each of some `features`, its lower and upper `ends`, and the `rates` at which a stretch grows past them.
struct Extrapolation {
    Ints features;
    Rows ends, rates;

    void check(Int count) const;
    // Each row's stretch about its median, which is the `usual` one within all ranges.
    std::vector<double> stretches(Rows x, double usual) const;
};

// `values` has a row for each input, or for each of the vine's predictors.
struct Located {
    Table<double> values;
    std::vector<double> centres, widths;
    Int unknown_inputs = 0;
};

struct InputMap {
    Int features;
    Encoding encoding;
    Regressor centre, spread;
    Curves ranks;
    Floats scale_factors;
    double shift;
    Extrapolation extrapolation;

    // The inputs, and after them the centre and the spread. `given` is x before any imputation.
    Located derive(Rows x, Rows given) const;
    // The predictors on the copula scale.
    Located locate(Rows x, Rows given) const;
};

struct OutputMap {
    Curve calibration, residual, scale;
    bool is_whole;
    double stretch;
};

std::vector<double> nudged_logits(Floats levels);
// The levels to ask of the vine.
std::vector<double> calibrated(const Curve &calibration, Floats levels);
// Replaces the vine's quantiles, a column for each row, by points on the latent scale.
void to_latent(const Curve &residual, Floats centres, Floats widths, Matrix<double> values);
void to_target(const Curve &scale, bool is_whole, Span<double> latent);
