#include "model/maps.hpp"

#include "numerics/elementary.hpp"

namespace {

double logit(double level) {
    level = clipped(level);
    return quick_log(level / (1 - level));
}

} // namespace

std::vector<double> Extrapolation::stretches(Rows x, double usual) const {
    std::vector<double> found(x.rows, 1);
    for (Int at = 0; at < features.size; ++at) {
        const double low = ends(at, 0), high = ends(at, 1);
        for (Int row = 0; row < x.rows; ++row) {
            const double value = x(row, features[at]);
            if (value < low) {
                found[row] += rates(at, 0) * std::min(low - value, 1e300);
            } else if (value > high) {
                found[row] += rates(at, 1) * std::min(value - high, 1e300);
            }
        }
    }
    for (double &stretch : found) stretch = usual * std::min(stretch, MOST_STRETCH);
    return found;
}

void Extrapolation::check(Int count) const {
    require(are_below(features, count), "extrapolation");
    for (Rows part : {ends, rates}) require(part.rows == features.size && part.columns == 2, "extrapolation");
}

Located InputMap::derive(Rows x, Rows given) const {
    require(x.columns == features && given.columns == features && given.rows == x.rows, "rows");
    const Int count = encoding.inputs();
    Located found{Table<double>(count + 2, x.rows), {}, std::vector<double>(x.rows, 1)};
    const Matrix<double> inputs = found.values;
    found.unknown_inputs = encoding.encode(x, given, inputs);
    centre.evaluate(inputs, inputs[count]);
    spread.evaluate(inputs, inputs[count + 1]);
    found.centres.assign(inputs[count].begin(), inputs[count].end());
    for (Int at = 0; at < count; ++at) {
        for (Int row = 0; scale_factors[at] != 1 && row < x.rows; ++row) {
            if (inputs(at, row) == 1)
                found.widths[row] = within(found.widths[row] * scale_factors[at], 1 / WIDEST, WIDEST);
        }
    }
    return found;
}

Located InputMap::locate(Rows x, Rows given) const {
    Located found = derive(x, given);
    found.values = ranks(found.values);
    // The vine was fitted to the centre as it was before any recalibration.
    for (double &value : found.centres) value += shift;
    return found;
}

std::vector<double> nudged_logits(Floats levels) {
    std::vector<double> logits(levels.size);
    for (Int at = 0; at < levels.size; ++at) logits[at] = logit(levels[at]) - NUDGE;
    return logits;
}

std::vector<double> calibrated(const Curve &calibration, Floats levels) {
    std::vector<double> values = nudged_logits(levels);
    calibration.apply(values);
    for (double &value : values) value = 1 / (1 + std::exp(-value));
    return values;
}

void to_latent(const Curve &residual, Floats centres, Floats widths, Matrix<double> values) {
    for (double &value : values.flat()) value = logit(value);
    residual.apply(values.flat());
    for (Int at = 0; at < values.rows; ++at) {
        const Span<double> line = values[at];
        for (Int row = 0; row < line.size; ++row) line[row] = centres[row] + widths[row] * line[row];
    }
}

void to_target(const Curve &scale, bool is_whole, Span<double> latent) {
    scale.apply(latent);
    if (is_whole) {
        for (double &value : latent) value = std::ceil(value - 0.5) + 0.0;
    }
}
