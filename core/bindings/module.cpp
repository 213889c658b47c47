// The module `vinequant.regression.numerics.core`. Its stub, `core.pyi`, must say the same as these files.
#include <nanobind/stl/array.h>

#include "bindings/arrays.hpp"
#include "numerics/curves.hpp"
#include "tables/json_scan.hpp"

NB_MODULE(core, core) {
    // A thread that is still at work as the process ends holds its model, which is no leak.
    nb::set_leak_warnings(false);

    core.attr("TRIM") = TRIM;
    core.def("interpolate", [](Floats x, Floats y, Span<double> points) { Curve(x, y).apply(points); }, WithoutGil());

    core.attr("JSON_NUMBERS") = JSON_NUMBERS;
    core.attr("JSON_OTHERS") = JSON_OTHERS;
    core.def("survey_json", survey_json, WithoutGil());
    core.def("json_rows_as_csv", json_rows_as_csv, WithoutGil());

    bind_vines(core);
    bind_model(core);
    bind_learners(core);
    bind_forecasting(core);
}
