// A model's parts, from the named tuples that Python keeps them in. Each is checked as it is built.
#pragma once

#include "bindings/arrays.hpp"
#include "model/imputation.hpp"
#include "model/maps.hpp"

// What it builds only views the arrays, so it must live as long as that does.
class Reader {
  public:
    template <typename T> Span<T> vector(nb::handle part, const char *name) {
        return vector_of<T>(part.attr(name), name);
    }
    template <typename T> Span<T> vector_of(nb::handle given, const char *name) {
        const Array<T, 1> array = keep<T, 1>(given, name);
        return {array.data(), Int(array.shape(0))};
    }
    template <typename T> Matrix<T> matrix(nb::handle part, const char *name) {
        return matrix_of<T>(part.attr(name), name);
    }
    template <typename T> Matrix<T> matrix_of(nb::handle given, const char *name) {
        const Array<T, 2> array = keep<T, 2>(given, name);
        return {array.data(), Int(array.shape(0)), Int(array.shape(1))};
    }
    // The matrices of an array with three axes, each below the one before.
    template <typename T> Matrix<T> stacked(nb::handle part, const char *name) {
        const Array<T, 3> array = keep<T, 3>(part.attr(name), name);
        return {array.data(), Int(array.shape(0) * array.shape(1)), Int(array.shape(2))};
    }
    Floats floats(nb::handle part, const char *name) { return vector<const double>(part, name); }
    Singles singles(nb::handle part, const char *name) { return vector<const float>(part, name); }
    Ints ints(nb::handle part, const char *name) { return vector<const Int>(part, name); }
    Rows rows(nb::handle part, const char *name) { return matrix<const double>(part, name); }

    Curve curve(nb::handle part);
    Curves curves(nb::handle part, Int inputs);
    Encoding encoding(nb::handle part, Int features);
    Terms terms(nb::handle part, Int inputs);
    Regressor regressor(nb::handle part, Int inputs);
    Extrapolation extrapolation(nb::handle part, Int features);
    InputMap input_map(nb::handle part, Int features);
    OutputMap output_map(nb::handle part);
    Plan plan(nb::handle part);

  private:
    std::vector<nb::ndarray<>> kept;

    template <typename T, std::size_t Axes> Array<T, Axes> keep(nb::handle given, const char *name) {
        Array<T, Axes> array;
        require(take<T, Axes>(given, array), name);
        kept.emplace_back(array);
        return array;
    }
};

// A part that Python holds, built once.
template <typename Part> struct Held {
    Reader read;
    Part part;

    template <typename Build> explicit Held(Build build) : part(build(read)) {}
    Held(const Held &) = delete;
};

inline double number(nb::handle part, const char *name) { return nb::cast<double>(part.attr(name)); }
inline Int whole(nb::handle part, const char *name) { return nb::cast<Int>(part.attr(name)); }
inline bool flag(nb::handle part, const char *name) { return bool(nb::bool_(part.attr(name))); }
