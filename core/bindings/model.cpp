#include <nanobind/stl/tuple.h>

#include "bindings/parts.hpp"
#include "model/batched_forest.hpp"
#include "model/mixture.hpp"
#include "model/vine_model.hpp"

namespace {

using HeldModel = Held<VineModel>;
using HeldConditional = Held<Conditional>;

void bind_inputs(nb::module_ &core) {
    core.attr("NEW_LABEL") = NEW_LABEL;
    core.attr("BYTE_VALUES") = BYTE_VALUES;
    core.attr("POINT_BLOCK") = POINT_BLOCK;
    core.attr("WIDEST") = WIDEST;
    core.def("encode", [](nb::handle part, Rows x) {
        Reader read;
        const Encoding encoding = read.encoding(part, x.columns);
        Table<double> inputs(encoding.inputs(), x.rows);
        without_gil([&] { encoding.encode(x, x, inputs); });
        return inputs;
    });
    core.def("interpolate_all", [](nb::handle part, Rows inputs) {
        Reader read;
        const Curves curves = read.curves(part, inputs.rows);
        return without_gil([&] { return curves(inputs); });
    });
    core.def("scale_inputs", [](nb::handle part, Rows inputs) {
        Reader read;
        const Curves scaling = read.curves(part, inputs.rows);
        return without_gil([&] { return scale_inputs(scaling, inputs); });
    });
    core.def("evaluate_terms", [](nb::handle part, Matrix<const float> scaled) {
        Reader read;
        const Terms terms = read.terms(part, scaled.columns);
        std::vector<double> out(scaled.rows);
        without_gil([&] { terms.evaluate(scaled, out); });
        return out;
    });
}

void bind_outputs(nb::module_ &core) {
    core.attr("NUDGE") = NUDGE;
    core.def("calibrated", [](nb::handle part, Floats levels) {
        Reader read;
        const Curve calibration = read.curve(part);
        return without_gil([&] { return calibrated(calibration, levels); });
    });
    core.def("to_latent", [](nb::handle part, Floats centres, Floats widths, Matrix<double> values) {
        Reader read;
        const Curve residual = read.curve(part);
        require(centres.size == values.columns && widths.size == values.columns, "rows");
        without_gil([&] { to_latent(residual, centres, widths, values); });
    });
    core.def("to_target", [](nb::handle part, bool is_whole, Matrix<double> latent) {
        Reader read;
        const Curve scale = read.curve(part);
        without_gil([&] { to_target(scale, is_whole, latent.flat()); });
    });
}

void bind_mixtures(nb::module_ &core) {
    core.attr("DRAWS") = DRAWS;
    core.attr("MIXTURE_LOGITS") = std::vector<double>(MIXTURE.logits, MIXTURE.logits + KNOTS);
    core.attr("MIXTURE_LEVELS") = std::vector<double>(MIXTURE.levels, MIXTURE.levels + KNOTS);
    core.attr("MIXTURE_MASSES") = std::vector<double>(MIXTURE.masses, MIXTURE.masses + KNOTS);
    core.def("pooled", pooled, WithoutGil());
    core.def("weighted_pool", weighted_pool, WithoutGil());
    core.def("new_label_stretches", new_label_stretches, WithoutGil());
    auto read_all = [](Rows knots, Matrix<double> logits) {
        require(knots.rows == logits.rows, "rows");
        for (Int row = 0; row < knots.rows; ++row) read_off(knots[row], logits[row]);
    };
    core.def("read_off", read_all, WithoutGil());
    auto all_levels = [](Rows knots, Matrix<double> points) {
        require(knots.rows == points.rows && knots.columns == KNOTS, "rows");
        Table<double> slopes(points.rows, points.columns);
        for (Int row = 0; row < knots.rows; ++row) levels_at(knots[row], points[row], slopes[row]);
        return slopes;
    };
    core.def("levels_at", all_levels, WithoutGil());
    core.def("completed", [](nb::handle part, Rows x) {
        Reader read;
        const Plan plan = read.plan(part);
        return without_gil([&] { return plan.completed(x); });
    });
}

void bind_conditional(nb::module_ &core) {
    auto build = [](HeldConditional *held, nb::handle part) {
        new (held) HeldConditional([&](Reader &read) {
            const Int any_width = std::numeric_limits<Int>::max();
            const Conditional conditional{read.curves(part.attr("scores"), any_width),
                                          read.curves(part.attr("values"), any_width),
                                          read.curve(part.attr("along")),
                                          number(part, "damping"),
                                          read.floats(part, "logs"),
                                          read.rows(part, "known_means"),
                                          read.rows(part, "unknown_means"),
                                          read.stacked<const double>(part, "whitening"),
                                          read.stacked<const double>(part, "slopes"),
                                          read.rows(part, "directions"),
                                          read.stacked<const double>(part, "shocks")};
            conditional.check();
            return conditional;
        });
    };
    auto completed = [](const HeldConditional &held, Rows x, Rows rows) {
        Conditional::Drawn drawn = held.part.completed(x, rows);
        return std::tuple(std::move(drawn.copies), std::move(drawn.weights));
    };
    nb::class_<HeldConditional>(core, "Conditional")
        .def("__init__", build)
        .def_prop_ro("draws", [](const HeldConditional &held) { return held.part.draws(); })
        .def("completed", completed, WithoutGil());
}

auto as_tuple(Located &&rows) {
    return std::tuple(std::move(rows.values), std::move(rows.centres), std::move(rows.widths));
}

void bind_vine_model(nb::module_ &core) {
    auto build = [](HeldModel *model, nb::tuple given, nb::handle new_label_scales) {
        new (model) HeldModel([&](Reader &read) {
            const Floats scales = read.vector_of<const double>(new_label_scales, "new_label_scales");
            std::vector<Member> members;
            for (nb::handle own : given) {
                members.push_back({number(own, "weight"), read.input_map(own.attr("input_map"), scales.size),
                                   nb::cast<const Chain *>(own.attr("chain")),
                                   read.output_map(own.attr("output_map"))});
            }
            return VineModel(std::move(members), scales);
        });
    };
    auto derive = [](const HeldModel &model, Rows x, Rows given) {
        return as_tuple(model.part.input_map().derive(x, given));
    };
    auto locate = [](const HeldModel &model, Rows x, Rows given) {
        return as_tuple(model.part.input_map().locate(x, given));
    };
    auto stretches = [](const HeldModel &model, Rows x, double usual) {
        require(x.columns == model.part.input_map().features, "rows");
        return model.part.input_map().extrapolation.stretches(x, usual);
    };
    auto quantiles = [](const HeldModel &model, Rows x, Floats levels) {
        VineModel::Quantiles found = model.part.quantiles(x, levels);
        return std::tuple(std::move(found.values), found.unknown_inputs);
    };
    auto mixed_knots = [](const HeldModel &model, Int place, nb::handle part, Rows x) {
        Reader read;
        const Plan plan = read.plan(part);
        return without_gil([&] { return model.part.mixed_knots(place, plan, x); });
    };
    auto drawn_knots = [](const HeldModel &model, Int place, const HeldConditional &held, Rows asked, Rows masses,
                          Flags missing,
                          Rows x) { return model.part.drawn_knots(place, held.part, asked, masses, missing, x); };
    auto mixed_quantiles = [](const HeldModel &model, nb::sequence given, Rows x, Floats levels) {
        Reader read;
        std::vector<Rows> knots;
        for (nb::handle own : given) knots.push_back(read.matrix_of<const double>(own, "knots"));
        return without_gil([&] { return model.part.mixed_quantiles(knots, x, levels); });
    };
    nb::class_<HeldModel>(core, "VineModel")
        .def("__init__", build, nb::keep_alive<1, 2>())
        .def("derive", derive, WithoutGil())
        .def("locate", locate, WithoutGil())
        .def("stretches", stretches, WithoutGil())
        .def("quantiles", quantiles, WithoutGil())
        .def("mixed_knots", mixed_knots)
        .def("drawn_knots", drawn_knots, WithoutGil())
        .def("mixed_quantiles", mixed_quantiles);
}

} // namespace

void bind_model(nb::module_ &core) {
    bind_inputs(core);
    bind_outputs(core);
    bind_mixtures(core);
    bind_conditional(core);
    bind_vine_model(core);
}
