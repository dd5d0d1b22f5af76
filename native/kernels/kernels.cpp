// The build defines KERNELS, the table's name, SCREEN, its screen's, and LANES, the doubles in a register.
#include "kernels.hpp"

namespace motionmem {
namespace {

constexpr long kPanel = 4;

template <int W>
struct Lanes {
  typedef double Type __attribute__((vector_size(8 * W), aligned(8), may_alias));
};

// M registers by N columns of C, summed in registers. Where the rows do not fill the last register it steps back by
// `overlap`, and leaves alone the rows that it covers again.
template <int W, int M, int N>
inline void tile(long k, double alpha, Panel A, Factor B, Panel C, long overlap) {
  using V = typename Lanes<W>::Type;
  const auto start = [&](int i) { return i * W - (i == M - 1 ? overlap : 0); };
  V sum[M][N] = {};
  for (long p = 0; p < k; ++p) {
#pragma GCC unroll 4
    for (int j = 0; j < N; ++j) {
      const double b = B.data[p * B.row_step + j * B.column_step];
#pragma GCC unroll 4
      for (int i = 0; i < M; ++i) sum[i][j] += *reinterpret_cast<const V*>(A.at(start(i), p).data) * b;
    }
  }
  static constexpr double kMask[] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
  const V last = *reinterpret_cast<const V*>(kMask + 8 - overlap) * alpha;
#pragma GCC unroll 4
  for (int j = 0; j < N; ++j) {
#pragma GCC unroll 4
    for (int i = 0; i < M; ++i) {
      *reinterpret_cast<V*>(C.at(start(i), j).data) += i == M - 1 ? sum[i][j] * last : sum[i][j] * alpha;
    }
  }
}

template <int W, int N>
void columns(long m, long k, double alpha, Panel A, Factor B, Panel C) {
  if constexpr (W > 1) {
    if (m < W) return columns<W / 2, N>(m, k, alpha, A, B, C);
  }
  for (long i = 0; i < m;) {
    const long left = (m - i + W - 1) / W, registers = left == 4 ? 2 : left > 3 ? 3 : left;
    const long overlap = left == registers ? i + left * W - m : 0;
    const auto run = registers == 3 ? tile<W, 3, N> : registers == 2 ? tile<W, 2, N> : tile<W, 1, N>;
    run(k, alpha, A.at(i, 0), B, C.at(i, 0), overlap);
    i += registers * W;
  }
}

void multiply(long m, long n, long k, double alpha, Panel A, Factor B, Panel C, bool upper) {
  if (k == 0) return;
  for (long j = 0; j < n;) {
    const long width = n - j >= 4 ? 4 : n - j >= 2 ? 2 : 1;
    const long needed = (j + width + LANES - 1) / LANES * LANES;
    const auto run = width == 4 ? columns<LANES, 4> : width == 2 ? columns<LANES, 2> : columns<LANES, 1>;
    run(upper && needed < m ? needed : m, k, alpha, A, {B.data + j * B.column_step, B.row_step, B.column_step}, C.at(0, j));
    j += width;
  }
}

// x = scale (x - A b), for the few columns of A that lie in x's own panel.
inline void eliminate(long m, long k, Panel A, const double* b, long step, double scale, double* __restrict x) {
  double weights[kPanel - 1] = {};
  const double* others[kPanel - 1];
  for (long p = 0; p < kPanel - 1; ++p) {
    others[p] = A.at(0, p < k ? p : 0).data;
    if (p < k) weights[p] = b[p * step];
  }
  if (k == 0) {
    for (long i = 0; i < m; ++i) x[i] *= scale;
  } else {
    for (long i = 0; i < m; ++i) {
      x[i] = scale * (x[i] - weights[0] * others[0][i] - weights[1] * others[1][i] - weights[2] * others[2][i]);
    }
  }
}

bool factorise(long m, long n, Panel X) {
  for (long first = 0; first < n; first += kPanel) {
    const long width = n - first < kPanel ? n - first : kPanel;
    multiply(m - first, width, first, -1, X.at(first, 0), {X.at(first, 0).data, X.stride, 1}, X.at(first, first), false);
    for (long j = first; j < first + width; ++j) {
      const Panel done = X.at(j, first);
      double pivot = *X.at(j, j).data;
      for (long p = 0; p < j - first; ++p) pivot -= done.data[p * X.stride] * done.data[p * X.stride];
      if (!(pivot > 0)) return false;
      eliminate(m - j, j - first, done, done.data, X.stride, 1 / __builtin_sqrt(pivot), X.at(j, j).data);
    }
  }
  return true;
}

void divide(long m, long n, Panel L, Panel X) {
  for (long end = n; end > 0; end -= kPanel) {
    const long first = end > kPanel ? end - kPanel : 0;
    multiply(m, end - first, n - end, -1, X.at(0, end), {L.at(end, first).data, 1, L.stride}, X.at(0, first), false);
    for (long j = end - 1; j >= first; --j) {
      eliminate(m, end - 1 - j, X.at(0, j + 1), L.at(j + 1, j).data, 1, 1 / *L.at(j, j).data, X.at(0, j).data);
    }
  }
}

void transpose(long m, long n, double alpha, Panel A, Panel B) {
  using V = Lanes<4>::Type;
  if (m < 4 || n < 4) {
    for (long j = 0; j < n; ++j) {
      for (long i = 0; i < m; ++i) *B.at(j, i).data = alpha * *A.at(i, j).data;
    }
    return;
  }
  // In blocks of four by four, of which the last may overlap its neighbours.
  for (long column = 0; column < n; column += 4) {
    for (long row = 0; row < m; row += 4) {
      const long i = row + 4 > m ? m - 4 : row, j = column + 4 > n ? n - 4 : column;
      const auto in = [&](int c) -> const V& { return *reinterpret_cast<const V*>(A.at(i, j + c).data); };
      const V a = in(0), b = in(1), c = in(2), d = in(3);
      const V even[] = {{a[0], b[0], a[2], b[2]}, {c[0], d[0], c[2], d[2]}};
      const V odd[] = {{a[1], b[1], a[3], b[3]}, {c[1], d[1], c[3], d[3]}};
      *reinterpret_cast<V*>(B.at(j, i).data) = alpha * V{even[0][0], even[0][1], even[1][0], even[1][1]};
      *reinterpret_cast<V*>(B.at(j, i + 1).data) = alpha * V{odd[0][0], odd[0][1], odd[1][0], odd[1][1]};
      *reinterpret_cast<V*>(B.at(j, i + 2).data) = alpha * V{even[0][2], even[0][3], even[1][2], even[1][3]};
      *reinterpret_cast<V*>(B.at(j, i + 3).data) = alpha * V{odd[0][2], odd[0][3], odd[1][2], odd[1][3]};
    }
  }
}

}  // namespace

const Kernels KERNELS = {multiply, factorise, divide, transpose, screen::SCREEN};

}  // namespace motionmem
