// Dense linear algebra for small matrices, compiled once per instruction set. Matrices are column-major.
//
// Eigen stays out of these files: its inline functions, built with AVX, would mix with the wheels' own.
#pragma once

#include "screen.hpp"

namespace motionmem {

// Element (i, j) lies at data[i + j * stride].
struct Panel {
  double* data;
  long stride;

  Panel at(long row, long column) const { return {data + row + column * stride, stride}; }
};

// Element (i, j) lies at data[i * row_step + j * column_step], so a transpose costs nothing.
struct Factor {
  const double* data;
  long row_step, column_step;
};

struct Kernels {
  // C += alpha A B, with C m by n and A m by k. With `upper`, what lies below the diagonal may be left out.
  void (*multiply)(long m, long n, long k, double alpha, Panel A, Factor B, Panel C, bool upper);

  // X is m by n, with a symmetric S = L L' on top. Replaces S's lower triangle by L, and the rows R below it by
  // R inverse(L'). False if S is not positive definite.
  bool (*factorise)(long m, long n, Panel X);

  // Replaces the m by n matrix X by X inverse(L).
  void (*divide)(long m, long n, Panel L, Panel X);

  // B = alpha A', with A m by n.
  void (*transpose)(long m, long n, double alpha, Panel A, Panel B);

  screen::Kernel* screen;
};

extern const Kernels portable_kernels, avx2_kernels, avx512_kernels;

}  // namespace motionmem
