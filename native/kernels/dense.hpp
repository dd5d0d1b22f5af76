// The kernels on Eigen's column-major matrices and their blocks, with the instruction set chosen at run time.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "types.hpp"

namespace motionmem::dense {

// Those that this processor has, the fastest last.
inline std::vector<std::pair<std::string, const Kernels*>> available() {
  std::vector<std::pair<std::string, const Kernels*>> sets{{"portable", &portable_kernels}};
#ifdef MOTIONMEM_X86_KERNELS
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    sets.emplace_back("avx2", &avx2_kernels);
    if (__builtin_cpu_supports("avx512f")) sets.emplace_back("avx512", &avx512_kernels);
  }
#endif
  return sets;
}

inline const Kernels* kernels = available().back().second;

template <class Block>
Panel panel(const Block& block) {
  static_assert(!Block::IsRowMajor);
  return {const_cast<double*>(block.data()), block.outerStride()};
}

enum class Part { Whole, Upper };

// C = D + alpha A B. B may be a transpose.
template <class Result, class Left, class Right>
void sum_product(Result&& C, Panel D, double alpha, const Left& A, const Right& B, Part part = Part::Whole) {
  const Factor right{B.data(), B.rowStride(), B.colStride()};
  kernels->multiply(C.rows(), C.cols(), A.cols(), alpha, panel(A), right, panel(C), D, part == Part::Upper);
}

// C += alpha A B
template <class Result, class Left, class Right>
void add_product(Result&& C, double alpha, const Left& A, const Right& B, Part part = Part::Whole) {
  sum_product(C, panel(C), alpha, A, B, part);
}

// C = alpha A B
template <class Result, class Left, class Right>
void product(Result&& C, double alpha, const Left& A, const Right& B, Part part = Part::Whole) {
  sum_product(C, {nullptr, 0}, alpha, A, B, part);
}

// C = A + beta B
template <class Result, class Left, class Right>
void add(Result&& C, const Left& A, double beta, const Right& B) {
  kernels->add(C.rows(), C.cols(), panel(A), beta, panel(B), panel(C));
}

template <class Stack>
bool factorise(Stack&& X) {
  return kernels->factorise(X.rows(), X.cols(), panel(X));
}

template <class Result, class Lower>
void divide(Result&& X, const Lower& L) {
  kernels->divide(X.rows(), X.cols(), panel(L), panel(X));
}

// B = alpha A'
template <class Result, class Source>
void transpose(Result&& B, double alpha, const Source& A) {
  kernels->transpose(A.rows(), A.cols(), alpha, panel(A), panel(B));
}

// B = alpha A. They may not overlap.
template <class Result, class Source>
void copy(Result&& B, double alpha, const Source& A) {
  kernels->copy(A.rows(), A.cols(), alpha, panel(A), panel(B));
}

// x = inverse(L') x
template <class Lower>
void substitute(double* x, const Lower& L) {
  kernels->substitute(L.cols(), panel(L), x);
}

// y += alpha A' x
template <class Source>
void add_transposed_product(double* y, double alpha, const Source& A, const double* x) {
  kernels->multiply_transposed(A.rows(), A.cols(), alpha, panel(A), x, y);
}

// Copies the upper triangle onto the lower.
template <class Square>
void mirror(Square&& S) {
  kernels->mirror(S.cols(), panel(S));
}

// Memory that grows to the largest matrix asked of it, and so allocates only while it is new.
class Scratch {
 public:
  using View = Eigen::Map<Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;

  // Its columns start on cache lines.
  View operator()(Index rows, Index columns) {
    rows_ = rows;
    columns_ = columns;
    if (memory_.size() < stride() * columns + 8) memory_.resize(stride() * columns + 8);
    return last();
  }

  // A matrix of zeros.
  View zeros(Index rows, Index columns) {
    View view = (*this)(rows, columns);
    std::fill_n(view.data(), stride() * columns, 0.0);
    return view;
  }

  // The matrix that was last asked for.
  View last() {
    double* start = memory_.data() + (-reinterpret_cast<std::uintptr_t>(memory_.data()) % 64) / sizeof(double);
    return View(start, rows_, columns_, Eigen::OuterStride<>(stride()));
  }

 private:
  Index stride() const { return (rows_ + 7) / 8 * 8; }

  Vector memory_;
  Index rows_ = 0, columns_ = 0;
};

using View = Scratch::View;

template <class Block>
View view(const Block& block) {
  return {panel(block).data, block.rows(), block.cols(), Eigen::OuterStride<>(block.outerStride())};
}

}  // namespace motionmem::dense
