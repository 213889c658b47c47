// What the features that are known ahead add to a row, in multiples of its series' size.
#pragma once

#include "model/encoding.hpp"
#include "model/regressor.hpp"

struct FeatureEffects {
    Int features;
    Encoding encoding;
    Regressor regressor, spread;

    // A row of the effects, and one of the spreads.
    Table<double> operator()(Rows x) const {
        require(x.columns == features, "rows");
        Table<double> inputs(encoding.inputs(), x.rows), out(2, x.rows);
        encoding.encode(x, x, inputs);
        regressor.evaluate(inputs, out[0]);
        spread.evaluate(inputs, out[1]);
        return out;
    }
};
