#include "model/regressor.hpp"

void Terms::evaluate(Matrix<const float> scaled, Span<double> out) const {
    std::fill(out.begin(), out.end(), intercept);
    for (Int input = 0; input < coefficients.size; ++input) {
        if (coefficients[input] == 0) continue;
        for (Int row = 0; row < out.size; ++row) out[row] += coefficients[input] * scaled(row, input);
    }
    radial_basis.add(scaled, out);
    forest.add(scaled, out);
    for (const Network &network : networks) network.add(scaled, out);
}

Table<float> scale_inputs(const Curves &scaling, Rows inputs) {
    Table<float> scaled(inputs.columns, scaling.inputs.size);
    std::vector<double> line(inputs.columns);
    for (Int at = 0; at < scaled.columns; ++at) {
        copy<double>(inputs[scaling.inputs[at]], line);
        scaling.curves[at].apply(line);
        for (Int row = 0; row < scaled.rows; ++row) scaled(row, at) = float(line[row]);
    }
    return scaled;
}

void Regressor::evaluate(Rows inputs, Span<double> out) const {
    if (!scaling.inputs.size) return;
    terms.evaluate(scale_inputs(scaling, inputs), out);
    for (double &value : out) value = held(value, lowest, highest);
}
