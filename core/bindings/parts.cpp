#include "bindings/parts.hpp"

Curve Reader::curve(nb::handle part) { return {floats(part, "x"), floats(part, "y")}; }

Curves Reader::curves(nb::handle part, Int inputs) {
    return {ints(part, "inputs"), ints(part, "offsets"), floats(part, "x"), floats(part, "y"), inputs};
}

Encoding Reader::encoding(nb::handle part, Int features) {
    return {ints(part, "sources"), ints(part, "kinds"),    floats(part, "fills"),
            ints(part, "offsets"), floats(part, "tables"), features};
}

Terms Reader::terms(nb::handle part, Int inputs) {
    const nb::object basis = part.attr("radial_basis"), forest = part.attr("forest"), orders = forest.attr("orders");
    const Trees trees{ints(forest, "roots"), matrix<const std::uint32_t>(forest, "nodes"),
                      singles(forest, "thresholds"), singles(forest, "values")};
    Terms terms{
        number(part, "intercept"),
        floats(part, "coefficients"),
        {floats(basis, "inverse_lengths"), rows(basis, "centres"), floats(basis, "heights"), inputs},
        {trees, {ints(orders, "sources"), ints(orders, "offsets"), vector<const Byte>(orders, "places")}, inputs},
        {}};
    require(terms.coefficients.size == inputs, "coefficients");
    const nb::object networks = part.attr("networks");
    const auto first = stacked<const float>(networks, "first"), second = stacked<const float>(networks, "second");
    const auto last = matrix<const float>(networks, "last");
    const Int lower = inputs + 1, upper = first.columns + 1;
    require(first.rows == last.rows * lower && second.rows == last.rows * upper, "networks");
    for (Int at = 0; at < last.rows; ++at) {
        terms.networks.emplace_back(first.part(at * lower, lower), second.part(at * upper, upper), last[at], inputs);
    }
    return terms;
}

Regressor Reader::regressor(nb::handle part, Int inputs) {
    const Curves scaling = curves(part.attr("scaling"), inputs);
    const Floats limits = floats(part, "limits");
    require(limits.size == 2, "limits");
    return {scaling, terms(part.attr("terms"), scaling.inputs.size), limits[0], limits[1]};
}

Extrapolation Reader::extrapolation(nb::handle part, Int features) {
    const Extrapolation extrapolation{ints(part, "features"), rows(part, "ends"), rows(part, "rates")};
    extrapolation.check(features);
    return extrapolation;
}

InputMap Reader::input_map(nb::handle part, Int features) {
    const Encoding own = encoding(part.attr("encoding"), features);
    const Floats scale_factors = floats(part, "scale_factors");
    require(scale_factors.size == own.inputs(), "scale_factors");
    return {features,
            own,
            regressor(part.attr("centre"), own.inputs()),
            regressor(part.attr("spread"), own.inputs() + 1),
            curves(part.attr("ranks"), own.inputs() + 2),
            scale_factors,
            number(part, "shift"),
            extrapolation(part.attr("extrapolation"), features)};
}

OutputMap Reader::output_map(nb::handle part) {
    return {curve(part.attr("calibration")), curve(part.attr("residual")), curve(part.attr("scale")),
            flag(part, "whole"), number(part, "stretch")};
}

Plan Reader::plan(nb::handle part) {
    const Plan plan{rows(part, "quantiles"),  vector<const bool>(part, "missing"), rows(part, "slopes"),
                    rows(part, "deviations"), floats(part, "rank_scores"),         floats(part, "level_steps")};
    plan.check();
    return plan;
}
