#include "model/vine_model.hpp"

#include "model/mixture.hpp"

namespace {

// Rows at a time. Their working arrays stay in the cache, and a pair's table is read once for all of them.
constexpr Int BLOCK = 1024;

// The calibrated levels in a column, and then that of the median.
Table<double> asked_for(const Curve &calibration, Floats levels) {
    std::vector<double> all(levels.begin(), levels.end());
    all.push_back(0.5);
    return Table<double>(Rows(calibrated(calibration, all).data(), levels.size + 1, 1));
}

// The rows take the columns of `asked` in turn.
Table<double> latent_quantiles(const Chain &chain, const Curve &residual, Located &rows, Rows asked) {
    Table<double> values(asked.rows, rows.centres.size());
    for (Int at = 0; at < asked.rows; ++at) {
        for (Int row = 0; row < values.columns; row += asked.columns) {
            for (Int turn = 0; turn < asked.columns; ++turn) values(at, row + turn) = asked(at, turn);
        }
    }
    chain.condition(rows.values);
    chain.invert(rows.values, values);
    to_latent(residual, rows.centres, rows.widths, values);
    return values;
}

// A column for each row, stretched about its median. It adds the rows' unknown inputs to `unknown`.
Table<double> member_quantiles(const Member &member, Rows x, Rows given, Rows asked, Int &unknown) {
    require(member.chain, "vine");
    Located rows = member.input_map.locate(x, given);
    unknown += rows.unknown_inputs;
    const std::vector<double> stretches = member.input_map.extrapolation.stretches(x, member.output_map.stretch);
    const bool needs_median = std::any_of(stretches.begin(), stretches.end(), [](double own) { return own != 1; });
    const Int count = asked.rows - 1;
    Table<double> values =
        latent_quantiles(*member.chain, member.output_map.residual, rows, asked.part(0, count + needs_median));
    for (Int at = 0; needs_median && at < count; ++at) {
        for (Int row = 0; row < x.rows; ++row) {
            const double median = values(count, row);
            if (stretches[row] != 1) values(at, row) = median + stretches[row] * (values(at, row) - median);
        }
    }
    values.rows = count;
    return values;
}

} // namespace

Table<double> latent_quantiles(const Chain &chain, const Curve &residual, Located &rows, Floats asked) {
    return latent_quantiles(chain, residual, rows, Rows(asked.data, asked.size, 1));
}

std::vector<double> new_label_stretches(Flags missing, Floats scales, Rows x) {
    require(scales.size == missing.size && x.columns == missing.size, "rows");
    std::vector<double> stretches(x.rows);
    for (Int row = 0; row < x.rows; ++row) {
        for (Int at = 0; at < missing.size; ++at) {
            stretches[row] = std::max(stretches[row], missing[at] && x(row, at) == NEW_LABEL ? scales[at] : 1);
        }
    }
    return stretches;
}

VineModel::VineModel(std::vector<Member> all, Floats new_label_scales)
    : members(std::move(all)), new_label_scales(new_label_scales) {
    require(!members.empty(), "vine");
    for (const Member &member : members) {
        require(!member.chain || member.input_map.ranks.inputs.size == member.chain->steps(), "vine");
    }
}

VineModel::Quantiles VineModel::quantiles(Rows x, Floats levels) const {
    const OutputMap &shared = members[0].output_map;
    const Table<double> asked = asked_for(shared.calibration, levels);
    Quantiles found{Table<double>(x.rows, levels.size), 0};
    for (Int start = 0; start < x.rows; start += BLOCK) {
        const Rows block = x.part(start, std::min(BLOCK, x.rows - start));
        const Matrix<double> out = found.values.part(start, block.rows);
        for (const Member &member : members) {
            if (member.weight == 0) continue;
            const Table<double> own = member_quantiles(member, block, block, asked, found.unknown_inputs);
            for (Int row = 0; row < block.rows; ++row) {
                for (Int at = 0; at < levels.size; ++at) out(row, at) += member.weight * own(at, row);
            }
        }
        to_target(shared.scale, shared.is_whole, out.flat());
    }
    return found;
}

Table<double> VineModel::mixed_knots(Int place, const Plan &plan, Rows x) const {
    const Member &member = members.at(place);
    const std::vector<double> stretches = new_label_stretches(plan.missing, new_label_scales, x);
    const Table<double> asked = asked_for(member.output_map.calibration, {MIXTURE.levels, KNOTS});
    const Completions rows(plan.completed(x), x);
    Int unknown = 0;
    return pooled(member_quantiles(member, rows.distinct, rows.given, asked, unknown), rows.places, stretches);
}

Table<double> VineModel::drawn_knots(Int place, const Conditional &conditional, Rows asked, Rows masses, Flags missing,
                                     Rows x) const {
    require(asked.columns == conditional.draws() && asked.rows > 0, "levels");
    const Conditional::Drawn drawn = conditional.completed(x, x);
    Table<double> given(drawn.copies.rows, x.columns);
    for (Int row = 0; row < given.rows; ++row) copy(x[row / asked.columns], given[row]);
    Int unknown = 0;
    return weighted_pool(member_quantiles(members.at(place), drawn.copies, given, asked, unknown), drawn.weights,
                         masses, new_label_stretches(missing, new_label_scales, x));
}

Table<double> VineModel::mixed_quantiles(Span<const Rows> knots, Rows x, Floats levels) const {
    require(knots.size == Int(members.size()) && x.rows == 1, "knots");
    const OutputMap &shared = members[0].output_map;
    Table<double> out(1, levels.size);
    for (Int at = 0; at < knots.size; ++at) {
        std::vector<double> own = nudged_logits(levels);
        if (knots[at].rows) {
            read_off(knots[at][0], own);
        } else {
            Int unknown = 0;
            copy<double>(member_quantiles(members[at], x, x, asked_for(shared.calibration, levels), unknown).flat(),
                         own);
        }
        for (Int level = 0; level < levels.size; ++level) out(0, level) += members[at].weight * own[level];
    }
    to_target(shared.scale, shared.is_whole, out.flat());
    return out;
}
