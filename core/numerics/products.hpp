// Products of small matrices in single precision, for which a call into BLAS would cost more than the work.
#pragma once

#include "numerics/arrays.hpp"

// A matrix or its transpose: the entry (i, k) lies at i * down + k * across.
struct Factor {
    const float *data;
    Int down, across;

    static Factor of(Matrix<const float> matrix) { return {matrix.data, matrix.columns, 1}; }
    static Factor transpose_of(Matrix<const float> matrix) { return {matrix.data, 1, matrix.columns}; }
};

// out = left right, whose columns must be a multiple of 8. Each entry is summed in one order, whatever the shapes are.
void multiply(Factor left, Matrix<const float> right, Matrix<float> out);
