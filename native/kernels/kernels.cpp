// The build defines KERNELS, the table's name, SCREEN, its screen's, and LANES, the doubles in a register.
#include "kernels.hpp"

namespace motionmem {
namespace {

constexpr long kPanel = 4;

template <int W>
struct Lanes {
  typedef double Type __attribute__((vector_size(8 * W), aligned(8), may_alias));
};

// C = D + alpha A B, where a null D stands for zeros.
struct Product {
  long k;
  double alpha;
  Panel A;
  Factor B;
  Panel C, D;
};

// M registers from row i by N columns from column j, summed in registers. Where the rows do not fill the last register
// it steps back by `overlap`, so each column of D is read before C's is written.
template <int W, int M, int N>
inline __attribute__((always_inline)) void tile(const Product& p, long i, long j, long overlap) {
  using V = typename Lanes<W>::Type;
  const auto start = [&](int r) { return r * W - (r == M - 1 ? overlap : 0); };
  const double *a = p.A.data + i, *b = p.B.data + j * p.B.column_step;
  const long a_step = p.A.stride, b_step = p.B.row_step, across = p.B.column_step;
  V sum[M][N] = {};
  for (long left = p.k; left > 0; --left, a += a_step, b += b_step) {
#pragma GCC unroll 4
    for (int c = 0; c < N; ++c) {
#pragma GCC unroll 4
      for (int r = 0; r < M; ++r) sum[r][c] += *reinterpret_cast<const V*>(a + start(r)) * b[c * across];
    }
  }
  const double alpha = p.alpha;
  const Panel C = p.C.at(i, j), D = p.D.data ? p.D.at(i, j) : p.D;
#pragma GCC unroll 4
  for (int c = 0; c < N; ++c) {
#pragma GCC unroll 4
    for (int r = 0; r < M; ++r) {
      sum[r][c] = D.data ? *reinterpret_cast<const V*>(D.at(start(r), c).data) + alpha * sum[r][c] : alpha * sum[r][c];
    }
#pragma GCC unroll 4
    for (int r = 0; r < M; ++r) *reinterpret_cast<V*>(C.at(start(r), c).data) = sum[r][c];
  }
}

template <int W, int N>
void columns(const Product& p, long m, long j) {
  if constexpr (W > 1) {
    if (m < W) return columns<W / 2, N>(p, m, j);
  }
  for (long i = 0; i < m;) {
    const long left = (m - i + W - 1) / W, registers = left == 4 ? 2 : left > 3 ? 3 : left;
    const long overlap = left == registers ? i + left * W - m : 0;
    if (registers == 3) {
      tile<W, 3, N>(p, i, j, overlap);
    } else if (registers == 2) {
      tile<W, 2, N>(p, i, j, overlap);
    } else {
      tile<W, 1, N>(p, i, j, 0);
    }
    i += registers * W;
  }
}

void multiply(long m, long n, long k, double alpha, const Panel& A, const Factor& B, const Panel& C, const Panel& D, bool upper) {
  if (k == 0 && C.data == D.data) return;
  const Product product{k, alpha, A, B, C, D};
  for (long j = 0; j < n;) {
    const long width = n - j == 6 || n - j == 5 ? 3 : n - j >= 4 ? 4 : n - j;
    const long needed = (j + width + LANES - 1) / LANES * LANES, rows = upper && needed < m ? needed : m;
    if (width == 4) {
      columns<LANES, 4>(product, rows, j);
    } else if (width == 3) {
      columns<LANES, 3>(product, rows, j);
    } else if (width == 2) {
      columns<LANES, 2>(product, rows, j);
    } else {
      columns<LANES, 1>(product, rows, j);
    }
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
    const Panel panel = X.at(first, first);
    multiply(m - first, width, first, -1, X.at(first, 0), {X.at(first, 0).data, X.stride, 1}, panel, panel, false);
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
    multiply(m, end - first, n - end, -1, X.at(0, end), {L.at(end, first).data, 1, L.stride}, X.at(0, first), X.at(0, first), false);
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

void copy(long m, long n, double alpha, Panel A, Panel B) {
  using V = Lanes<4>::Type;
  for (long j = 0; j < n; ++j) {
    const double* from = A.at(0, j).data;
    double* to = B.at(0, j).data;
    if (m < 4) {
      for (long i = 0; i < m; ++i) to[i] = alpha * from[i];
      continue;
    }
    // The last four may overlap their neighbours.
    for (long i = 0; i < m - 4; i += 4) *reinterpret_cast<V*>(to + i) = alpha * *reinterpret_cast<const V*>(from + i);
    *reinterpret_cast<V*>(to + m - 4) = alpha * *reinterpret_cast<const V*>(from + m - 4);
  }
}

void add(long m, long n, Panel A, double beta, Panel B, Panel C) {
  using V = Lanes<4>::Type;
  for (long j = 0; j < n; ++j) {
    const double *a = A.at(0, j).data, *b = B.at(0, j).data;
    double* c = C.at(0, j).data;
    if (m < 4) {
      for (long i = 0; i < m; ++i) c[i] = a[i] + beta * b[i];
      continue;
    }
    const auto sum = [&](long i, V& out) { out = *reinterpret_cast<const V*>(a + i) + beta * *reinterpret_cast<const V*>(b + i); };
    V last;
    sum(m - 4, last);
    for (long i = 0; i < m - 4; i += 4) sum(i, *reinterpret_cast<V*>(c + i));
    *reinterpret_cast<V*>(c + m - 4) = last;
  }
}

void mirror(long n, Panel S) {
  for (long j = 0; j < n; j += 4) {
    const long end = j + 4 < n ? j + 4 : n;
    for (long c = j; c < end; ++c) {
      for (long r = c + 1; r < end; ++r) *S.at(r, c).data = *S.at(c, r).data;
    }
    if (end < n) transpose(4, n - end, 1, S.at(j, end), S.at(end, j));
  }
}

inline double dot(long m, const double* a, const double* b) {
  using V = Lanes<4>::Type;
  V sums = {};
  long i = 0;
  for (; i + 4 <= m; i += 4) sums += *reinterpret_cast<const V*>(a + i) * *reinterpret_cast<const V*>(b + i);
  double sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
  if (i + 2 <= m) sum += a[i] * b[i] + a[i + 1] * b[i + 1];
  return m % 2 ? sum + a[m - 1] * b[m - 1] : sum;
}

// Each unknown is taken out of the others as soon as it is known, so that only one product lies between two of them.
void substitute(long n, Panel L, double* __restrict x) {
  for (long j = n - 1; j >= 0; --j) {
    const double known = x[j] *= 1 / *L.at(j, j).data;
    for (long i = j - 1; i >= 0; --i) x[i] -= known * *L.at(j, i).data;
  }
}

void multiply_transposed(long m, long n, double alpha, Panel A, const double* x, double* y) {
  for (long j = 0; j < n; ++j) y[j] += alpha * dot(m, A.at(0, j).data, x);
}

}  // namespace

const Kernels KERNELS = {multiply, factorise, divide, transpose, copy, add, mirror, substitute, multiply_transposed, screen::SCREEN};

}  // namespace motionmem
