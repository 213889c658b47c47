// Pair copulas on pyvinecopulib's TLL grid: densities, h-functions and their inverses.
//
// A grid holds c(u, v) at nodes that are evenly spaced in normal scores, and is bilinear in (u, v) between them.
// The work goes in stages over many values, because one value at a time would wait on every load.
#pragma once

#include <array>
#include <mutex>

#include "numerics/curves.hpp"

constexpr std::array<Int, 4> GRID_SIZES = {30, 48, 76, 120};
constexpr double EDGE_SCORE = 3.25;

// A value's cell, and how far through that it lies.
struct Place {
    Int cell;
    double share;
};

// The nodes along one side of a grid.
class Axis {
  public:
    std::vector<double> nodes, inverse_widths;

    explicit Axis(Int size);
    static const Axis &of(Int size);
    // Of a clipped u.
    Place locate(double u) const {
        Int cell = first_cells[Int(u * BUCKETS)];
        cell += u >= nodes[cell + 1];
        return {cell, (u - nodes[cell]) * inverse_widths[cell]};
    }

  private:
    // A bucket is narrower than the narrowest cell, so a look-up and one comparison find any value's cell.
    static constexpr Int BUCKETS = 8192;
    std::vector<Byte> first_cells;
};

// A grid with each row's running integral, so that an h-function costs the same at any size. It conditions on u.
class GridPair {
  public:
    // The empty grid is the independence copula, which leaves every value as it is.
    explicit GridPair(Rows grid);
    Int bytes() const;
    // Each of these replaces the values v, or the levels p of which `levels` has a column for each given u.
    void density(Floats given, Span<double> values) const;
    // h(v | u): the integral of c(u, .) up to v, over its integral up to 1.
    void hfunc(Floats given, Span<double> values) const;
    // The v with h(v | u) = p.
    void hinv(Floats given, Matrix<double> levels) const;

  private:
    using Node = double __attribute__((vector_size(16)));
    enum { DENSITY, INTEGRAL };
    // For each cell of u and each of so many even steps of the level, a cell of v at or just below the inverse.
    static constexpr Int GUESSES = 256;

    Int size;
    const Axis *axis;
    std::vector<Node> table;
    mutable std::vector<Byte> guesses;
    mutable std::once_flag has_guesses;

    // A share of the way from a node to the one for the next u.
    Node between_rows(const Node *node, double share) const { return node[0] + share * (node[size] - node[0]); }
    void write_guesses() const;
};
