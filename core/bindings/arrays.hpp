// NumPy arrays as arguments and results. The type and the number of axes must be right, or Python gets a TypeError.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "numerics/arrays.hpp"

namespace nb = nanobind;

using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

template <typename T, std::size_t Axes> using Array = nb::ndarray<T, nb::ndim<Axes>, nb::c_contig, nb::device::cpu>;

// An array that is only read is copied if it has another layout.
template <typename T, std::size_t Axes> bool take(nb::handle given, Array<T, Axes> &array) {
    if (nb::try_cast(given, array, false)) return true;
    nb::ndarray<T, nb::ndim<Axes>> any_layout;
    return std::is_const_v<T> && nb::try_cast(given, any_layout, false) && nb::try_cast(given, array, true);
}

// The array takes the values over.
template <typename Vector> nb::handle array_of(Vector values, std::initializer_list<std::size_t> shape) {
    auto *owned = new Vector(std::move(values));
    nb::capsule owner(owned, [](void *held) noexcept { delete static_cast<Vector *>(held); });
    return nb::ndarray<nb::numpy, typename Vector::value_type>(owned->data(), shape, owner).cast().release();
}

namespace nanobind::detail {

template <typename T> struct type_caster<Span<T>> {
    NB_TYPE_CASTER(Span<T>, (make_caster<Array<T, 1>>::Name))
    Array<T, 1> array;

    bool from_python(handle given, std::uint32_t, cleanup_list *) noexcept {
        if (!take<T, 1>(given, array)) return false;
        value = {array.data(), Int(array.shape(0))};
        return true;
    }
};

template <typename T> struct type_caster<Matrix<T>> {
    NB_TYPE_CASTER(Matrix<T>, (make_caster<Array<T, 2>>::Name))
    Array<T, 2> array;

    bool from_python(handle given, std::uint32_t, cleanup_list *) noexcept {
        if (!take<T, 2>(given, array)) return false;
        value = {array.data(), Int(array.shape(0)), Int(array.shape(1))};
        return true;
    }
};

template <typename T> struct type_caster<std::vector<T>> {
    NB_TYPE_CASTER(std::vector<T>, const_name("numpy.ndarray"))

    static handle from_cpp(std::vector<T> &&values, rv_policy, cleanup_list *) noexcept {
        const std::size_t count = values.size();
        return array_of(std::move(values), {count});
    }
};

template <typename T> struct type_caster<Table<T>> {
    NB_TYPE_CASTER(Table<T>, const_name("numpy.ndarray"))

    static handle from_cpp(Table<T> &&table, rv_policy, cleanup_list *) noexcept {
        return array_of(std::move(table.values), {std::size_t(table.rows), std::size_t(table.columns)});
    }
};

} // namespace nanobind::detail

// For a function that must first read Python's objects.
template <typename Work> auto without_gil(Work work) {
    nb::gil_scoped_release released;
    return work();
}

void bind_vines(nb::module_ &core);
void bind_model(nb::module_ &core);
void bind_learners(nb::module_ &core);
void bind_forecasting(nb::module_ &core);
