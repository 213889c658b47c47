#include "forecasting/upper_tail.hpp"

void straighten(const Curve &link, double reach, Floats centres, Matrix<double> values) {
    require(centres.size == values.columns, "rows");
    const Curve inverse = link.inverse();
    for (Int at = 0; at < values.rows; ++at) {
        for (Int row = 0; row < values.columns; ++row) {
            double &value = values(at, row);
            const double start = centres[row] + reach;
            if (!(value > start)) continue;
            const double height = link(start), slope = (link(start + CHORD * reach) - height) / (CHORD * reach);
            value = std::min(value, std::max(inverse(height + slope * (value - start)), start));
        }
    }
}
