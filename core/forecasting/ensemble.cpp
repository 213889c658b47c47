#include "forecasting/ensemble.hpp"

namespace {

// No member moves a forecast by more than so many scales, and the spread is within this factor of its usual size.
constexpr double LARGEST_CORRECTION = 10, WIDEST_SPREAD = 30;

} // namespace

Table<double> Ensemble::candidates(Matrix<float> inputs) const {
    require(inputs.columns >= FIRST_MEMBER && limits.rows == 2 && limits.columns <= inputs.columns, "ensemble");
    Table<double> found(CANDIDATES, inputs.rows);
    for (Int row = 0; row < inputs.rows; ++row) {
        const Span<float> own = inputs[row];
        for (Int at = 0; at < limits.columns; ++at) own[at] = within(own[at], limits(0, at), limits(1, at));
        for (Int at = 0; at < FIRST_MEMBER; ++at) found(at, row) = own[at];
    }
    auto evaluate = [&](const Terms &terms, Span<double> out, double largest) {
        terms.evaluate(inputs, out);
        for (double &value : out) value = held(value, -largest, largest);
    };
    for (Int at = 0; at < MEMBERS; ++at) evaluate(members[at], found[FIRST_MEMBER + at], LARGEST_CORRECTION);
    evaluate(spread, found[SPREAD], std::log(WIDEST_SPREAD));
    return found;
}

void blend(Floats weights, double power, double growth, double least_width, Matrix<double> candidates,
           Span<double> centres, Span<double> widths) {
    require(weights.size == MEMBERS && candidates.rows == CANDIDATES, "ensemble");
    require(candidates.columns == centres.size && widths.size == centres.size, "rows");
    for (Int row = 0; row < centres.size; ++row) {
        const double width = std::exp(power * candidates(SPREAD, row) + growth * candidates(STEP, row));
        double correction = 0;
        for (Int at = 0; at < MEMBERS; ++at) correction += weights[at] * candidates(FIRST_MEMBER + at, row);
        for (Int at = FIRST_MEMBER; at < DISAGREEMENT; ++at) {
            candidates(at, row) = (candidates(at, row) - correction) / width;
            candidates(DISAGREEMENT, row) += std::abs(candidates(at, row));
        }
        centres[row] += widths[row] * correction;
        widths[row] = std::max(widths[row] * width, least_width);
    }
}
