#include "vines/vine.hpp"

Chain::Chain(bool is_d_vine, const std::vector<Rows> &pair_grids, const std::vector<Rows> &link_grids)
    : is_d_vine(is_d_vine), pairs(pair_grids.begin(), pair_grids.end()), links(link_grids.begin(), link_grids.end()) {
    require(Int(links.size()) == steps() * (steps() - 1) / 2, "vine");
    if (is_d_vine) {
        for (Rows grid : link_grids) turned.emplace_back(transposed(grid));
    }
}

Int Chain::bytes() const {
    Int total = 0;
    for (const auto *group : {&pairs, &links, &turned}) {
        for (const GridPair &pair : *group) total += pair.bytes();
    }
    return total;
}

void Chain::condition(Matrix<double> predictors) const {
    if (!is_d_vine) {
        for (double &value : predictors.flat()) value = clipped(value);
        for (Int step = 1, link = 0; step < steps(); ++step) {
            for (Int root = 0; root < step; ++root) links[link++].hfunc(predictors[root], predictors[step]);
        }
        return;
    }
    // Anchor k is predictor k given all later ones so far.
    Table<double> anchors(steps(), predictors.columns);
    std::vector<double> before(predictors.columns);
    for (Int step = 0, link = 0; step < steps(); ++step) {
        copy<double>(predictors[step], anchors[step]);
        for (Int earlier = step - 1; earlier >= 0; --earlier, ++link) {
            copy<double>(predictors[step], before);
            links[link].hfunc(anchors[earlier], predictors[step]);
            if (step + 1 < steps()) turned[link].hfunc(before, anchors[earlier]);
        }
    }
}

void Chain::invert(Rows conditioned, Matrix<double> levels) const {
    for (Int step = steps() - 1; step >= 0; --step) pairs[step].hinv(conditioned[step], levels);
}
