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

// C += alpha A B. B may be a transpose.
template <class Result, class Left, class Right>
void add_product(Result&& C, double alpha, const Left& A, const Right& B, Part part = Part::Whole) {
  const Factor right{B.data(), B.rowStride(), B.colStride()};
  kernels->multiply(C.rows(), C.cols(), A.cols(), alpha, panel(A), right, panel(C), part == Part::Upper);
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

// Copies the upper triangle onto the lower.
template <class Square>
void mirror(Square&& S) {
  for (Index j = 0; j < S.cols(); j += 4) {
    const Index width = std::min<Index>(4, S.cols() - j), rest = S.cols() - j - width;
    for (Index c = j; c < j + width; ++c) {
      for (Index r = c + 1; r < j + width; ++r) S(r, c) = S(c, r);
    }
    transpose(S.block(j + width, j, rest, width), 1, S.block(j, j + width, width, rest));
  }
}

// Memory that grows to the largest matrix asked of it, and so allocates only while it is new.
class Scratch {
 public:
  using View = Eigen::Map<Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;

  // Its columns start on cache lines.
  View operator()(Index rows, Index columns) {
    const Index stride = (rows + 7) / 8 * 8;
    if (memory_.size() < stride * columns + 8) memory_.resize(stride * columns + 8);
    double* start = memory_.data() + (-reinterpret_cast<std::uintptr_t>(memory_.data()) % 64) / sizeof(double);
    return View(start, rows, columns, Eigen::OuterStride<>(stride));
  }

 private:
  Vector memory_;
};

}  // namespace motionmem::dense
