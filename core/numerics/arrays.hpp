// Views of arrays that others own, and a matrix that owns its values. Only a build for the sanitizers checks indices.
#pragma once

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstdint>
#include <limits>
#include <new>
#include <stdexcept>
#include <vector>

using Int = std::int64_t;
using Byte = std::uint8_t;

constexpr double NOT_A_NUMBER = std::numeric_limits<double>::quiet_NaN();
constexpr double INFINITE = std::numeric_limits<double>::infinity();
constexpr double PI = 3.141592653589793;

// A vector register that is loaded from across two cache lines takes twice as long.
constexpr std::size_t CACHE_LINE = 64;

template <typename T> struct LineAllocator {
    using value_type = T;

    LineAllocator() = default;
    template <typename U> LineAllocator(LineAllocator<U>) {}
    T *allocate(std::size_t count) {
        return static_cast<T *>(operator new(count * sizeof(T), std::align_val_t(CACHE_LINE)));
    }
    void deallocate(T *first, std::size_t) { operator delete(first, std::align_val_t(CACHE_LINE)); }
    bool operator==(LineAllocator) const { return true; }
    bool operator!=(LineAllocator) const { return false; }
};

template <typename T> struct Span {
    T *data = nullptr;
    Int size = 0;

    Span() = default;
    Span(T *first, Int count) : data(first), size(count) {}
    template <typename U> Span(Span<U> other) : data(other.data), size(other.size) {}
    template <typename U> Span(std::vector<U> &values) : data(values.data()), size(values.size()) {}
    template <typename U> Span(const std::vector<U> &values) : data(values.data()), size(values.size()) {}

    T &operator[](Int at) const {
        assert(0 <= at && at < size);
        return data[at];
    }
    T *begin() const { return data; }
    T *end() const { return data + size; }
    T &back() const { return (*this)[size - 1]; }
    Span part(Int start, Int count) const {
        assert(0 <= start && 0 <= count && start + count <= size);
        return {data + start, count};
    }
    Span between(Int start, Int end) const { return part(start, end - start); }
    Span from(Int start) const { return between(start, size); }
};

// Its rows lie end to end.
template <typename T> struct Matrix {
    T *data = nullptr;
    Int rows = 0, columns = 0;

    Matrix() = default;
    Matrix(T *first, Int height, Int width) : data(first), rows(height), columns(width) {}
    template <typename U> Matrix(const Matrix<U> &other) : data(other.data), rows(other.rows), columns(other.columns) {}

    Span<T> operator[](Int row) const {
        assert(0 <= row && row < rows);
        return {data + row * columns, columns};
    }
    T &operator()(Int row, Int column) const { return (*this)[row][column]; }
    Span<T> flat() const { return {data, rows * columns}; }
    Matrix part(Int start, Int count) const {
        assert(0 <= start && 0 <= count && start + count <= rows);
        return {data + start * columns, count, columns};
    }
};

template <typename T> struct Table : Matrix<T> {
    std::vector<T, LineAllocator<T>> values;

    Table(Int height = 0, Int width = 0, T value = T())
        : Matrix<T>(nullptr, height, width), values(height * width, value) {
        this->data = values.data();
    }
    explicit Table(Matrix<const T> other) : Table(other.rows, other.columns) {
        std::copy_n(other.data, values.size(), this->data);
    }
    Table(Table &&) = default;
    Table &operator=(Table &&) = default;
};

using Floats = Span<const double>;
using Singles = Span<const float>;
using Ints = Span<const Int>;
using Bytes = Span<const Byte>;
using Flags = Span<const bool>;
using Rows = Matrix<const double>;

// Python gets a ValueError that names the part.
inline void require(bool holds, const char *part) {
    if (!holds) throw std::invalid_argument(part);
}

inline bool are_below(Ints indices, Int end) {
    return std::all_of(indices.begin(), indices.end(), [&](Int at) { return 0 <= at && at < end; });
}

// Whether these divide `total` values into `count` stretches, of at least `least` each.
inline bool are_offsets(Ints offsets, Int count, Int total, Int least) {
    if (offsets.size != count + 1 || offsets[0] != 0 || offsets.back() != total || !are_below(offsets, total + 1)) {
        return false;
    }
    auto is_short = [&](Int start, Int end) { return end - start < least; };
    return std::adjacent_find(offsets.begin(), offsets.end(), is_short) == offsets.end();
}

template <typename T> void copy(Span<const T> from, Span<T> to) {
    assert(from.size == to.size);
    std::copy(from.begin(), from.end(), to.begin());
}

template <typename T> Table<T> transposed(Matrix<const T> matrix) {
    Table<T> turned(matrix.columns, matrix.rows);
    for (Int row = 0; row < matrix.rows; ++row) {
        for (Int column = 0; column < matrix.columns; ++column) turned(column, row) = matrix(row, column);
    }
    return turned;
}

// NaN stays NaN.
template <typename T> T within(T value, T low, T high) { return std::min(std::max(value, low), high); }

// NaN becomes `low`.
inline double held(double value, double low, double high) { return value > low ? std::min(value, high) : low; }

// As Python's `//` and `%`, for a positive divisor.
inline Int floor_divide(Int number, Int divisor) { return number / divisor - (number % divisor < 0); }
inline Int modulo(Int number, Int divisor) { return number % divisor + divisor * (number % divisor < 0); }
inline double modulo(double number, double divisor) {
    double rest = std::fmod(number, divisor);
    return rest < 0 ? rest + divisor : rest;
}
inline Int ceil_divide(Int number, Int divisor) { return -floor_divide(-number, divisor); }

inline double square(double value) { return value * value; }
