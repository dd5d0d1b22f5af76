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

constexpr long kBandPadding = 16;

struct Kernels {
  // C = D + alpha A B, with C m by n and A m by k. D may be C, or null for zeros. With `upper`, what lies below the
  // diagonal may be left out.
  void (*multiply)(long m, long n, long k, double alpha, const Panel& A, const Factor& B, const Panel& C, const Panel& D, bool upper);

  // X is m by n, with a symmetric S = L L' on top. Replaces S's lower triangle by L, and the rows R below it by
  // R inverse(L'). False if S is not positive definite.
  bool (*factorise)(long m, long n, Panel X);

  // Replaces the m by n matrix X by X inverse(L).
  void (*divide)(long m, long n, Panel L, Panel X);

  // B = alpha A', with A m by n.
  void (*transpose)(long m, long n, double alpha, Panel A, Panel B);

  // B = alpha A, with both m by n.
  void (*copy)(long m, long n, double alpha, Panel A, Panel B);

  // C = A + beta B, with all m by n. C may be A or B.
  void (*add)(long m, long n, Panel A, double beta, Panel B, Panel C);

  // Copies the upper triangle of the n by n matrix S onto the lower.
  void (*mirror)(long n, Panel S);

  // Replaces the vector x by inverse(L') x, with L n by n.
  void (*substitute)(long n, Panel L, double* x);

  // y += alpha A' x, with A m by n.
  void (*multiply_transposed)(long m, long n, double alpha, Panel A, const double* x, double* y);

  // Replaces x by inverse(S) x, for a symmetric n by n matrix S with `width` diagonals below the main one. Column j of
  // `band` holds S(j, j) to S(j + width, j), then kBandPadding zeros. It is overwritten. False unless S is positive definite.
  bool (*solve_banded)(long n, long width, Panel band, double* x);

  screen::Kernel* screen;
  long screen_lanes;  // configurations that it takes at once
};

extern const Kernels portable_kernels, avx2_kernels, avx512_kernels;

}  // namespace motionmem
