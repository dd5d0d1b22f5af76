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
#pragma GCC unroll 6
      for (int r = 0; r < M; ++r) sum[r][c] += *reinterpret_cast<const V*>(a + start(r)) * b[c * across];
    }
  }
  const double alpha = p.alpha;
  const Panel C = p.C.at(i, j), D = p.D.data ? p.D.at(i, j) : p.D;
#pragma GCC unroll 4
  for (int c = 0; c < N; ++c) {
#pragma GCC unroll 6
    for (int r = 0; r < M; ++r) {
      sum[r][c] = D.data ? *reinterpret_cast<const V*>(D.at(start(r), c).data) + alpha * sum[r][c] : alpha * sum[r][c];
    }
#pragma GCC unroll 6
    for (int r = 0; r < M; ++r) *reinterpret_cast<V*>(C.at(start(r), c).data) = sum[r][c];
  }
}

// Rows from i in M registers, by all the columns from j.
template <int W, int M>
void strip(const Product& p, long i, long j, long n, long overlap) {
  for (; n - j >= 4 && n - j != 5 && n - j != 6; j += 4) tile<W, M, 4>(p, i, j, overlap);
  for (; n - j >= 3; j += 3) tile<W, M, 3>(p, i, j, overlap);
  if (n - j == 2) tile<W, M, 2>(p, i, j, overlap);
  if (n - j == 1) tile<W, M, 1>(p, i, j, overlap);
}

// The first m rows of columns j to n. The last strip has at least two registers, or else is the only one.
template <int W>
inline __attribute__((always_inline)) void strips(const Product& p, long m, long j, long n) {
  if constexpr (W > 1) {
    if (m < W) return strips<W / 2>(p, m, j, n);
  }
  long i = 0, left = (m + W - 1) / W;
  const long overlap = left * W - m;
  for (; left > 4; left -= 3, i += 3 * W) strip<W, 3>(p, i, j, n, 0);
  if (left == 4) strip<W, 2>(p, i, j, n, 0);
  if (left == 4 || left == 2) strip<W, 2>(p, i + (left - 2) * W, j, n, overlap);
  if (left == 3) strip<W, 3>(p, i, j, n, overlap);
  if (left == 1) strip<W, 1>(p, i, j, n, 0);
}

void multiply(long m, long n, long k, double alpha, const Panel& A, const Factor& B, const Panel& C, const Panel& D, bool upper) {
  if (k == 0 && C.data == D.data) return;
  if (n == 1 && m < 4) {
    for (long i = 0; i < m; ++i) {
      double sum = 0;
      for (long p = 0; p < k; ++p) sum += *A.at(i, p).data * B.data[p * B.row_step];
      C.data[i] = (D.data ? D.data[i] : 0) + alpha * sum;
    }
    return;
  }
  const Product product{k, alpha, A, B, C, D};
  if (n == 1 && m > 4 * LANES) {
    // One column needs many registers in flight to hide their latency.
    long i = 0;
    for (; m - i >= 9 * LANES; i += 5 * LANES) tile<LANES, 5, 1>(product, i, 0, 0);
    const long left = (m - i + LANES - 1) / LANES, overlap = i + left * LANES - m;
    if (left > 6) tile<LANES, 3, 1>(product, i, 0, 0);
    const long last = left > 6 ? left - 3 : left, first = i + (left - last) * LANES;
    if (last == 6) return tile<LANES, 6, 1>(product, first, 0, overlap);
    return last == 5 ? tile<LANES, 5, 1>(product, first, 0, overlap) : tile<LANES, 4, 1>(product, first, 0, overlap);
  }
  if (!upper || m <= 2 * LANES) return strips<LANES>(product, m, 0, n);
  for (long j = 0; j < n;) {
    const long end = n - j <= 6 ? n : j + 4, needed = (end + LANES - 1) / LANES * LANES;
    strips<LANES>(product, needed < m ? needed : m, j, end);
    j = end;
  }
}

// A triangular system in up to four columns: column j becomes scale[j] (x[j] - sum of weight[j][p] x[p], for p < j).
struct Triangle {
  double weight[kPanel][kPanel], scale[kPanel];
};

// Solves it for m rows of N columns, which lie `step` apart.
template <int W, int N>
inline void eliminate(long m, const Triangle& t, double* x, long step) {
  if constexpr (W > 1) {
    if (m < W) return eliminate<W / 2, N>(m, t, x, step);
  }
  if (m == 0) return;
  using V = typename Lanes<W>::Type;
  const auto solve = [&](long i, V (&row)[N]) {
#pragma GCC unroll 4
    for (int j = 0; j < N; ++j) {
      row[j] = *reinterpret_cast<const V*>(x + i + j * step);
#pragma GCC unroll 4
      for (int p = 0; p < j; ++p) row[j] -= t.weight[j][p] * row[p];
      row[j] *= t.scale[j];
    }
  };
  const auto store = [&](long i, const V (&row)[N]) {
#pragma GCC unroll 4
    for (int j = 0; j < N; ++j) *reinterpret_cast<V*>(x + i + j * step) = row[j];
  };
  // The last rows may overlap their neighbours, so they are read first and written last.
  V last[N], row[N];
  solve(m - W, last);
  for (long i = 0; i < m - W; i += W) {
    solve(i, row);
    store(i, row);
  }
  store(m - W, last);
}

// Factorises N columns from their diagonal down. By way of L D L', no square root waits for another.
template <int N>
bool factorise_panel(long m, Panel X) {
  double entry[N][N], inverse[N];
  Triangle t;
#pragma GCC unroll 4
  for (int j = 0; j < N; ++j) {
#pragma GCC unroll 4
    for (int i = j; i < N; ++i) {
      entry[i][j] = *X.at(i, j).data;
#pragma GCC unroll 4
      for (int p = 0; p < j; ++p) entry[i][j] -= entry[i][p] * entry[j][p] * inverse[p];
    }
    if (!(entry[j][j] > 0)) return false;
    inverse[j] = 1 / entry[j][j];
    t.scale[j] = __builtin_sqrt(entry[j][j]) * inverse[j];
#pragma GCC unroll 4
    for (int i = j; i < N; ++i) *X.at(i, j).data = t.weight[i][j] = entry[i][j] * t.scale[j];
  }
  eliminate<LANES, N>(m - N, t, X.at(N, 0).data, X.stride);
  return true;
}

bool factorise(long m, long n, Panel X) {
  static constexpr bool (*kByWidth[])(long, Panel) = {factorise_panel<1>, factorise_panel<2>, factorise_panel<3>, factorise_panel<4>};
  for (long first = 0; first < n; first += kPanel) {
    const long width = n - first < kPanel ? n - first : kPanel;
    const Panel panel = X.at(first, first);
    if (first > 0) multiply(m - first, width, first, -1, X.at(first, 0), {X.at(first, 0).data, X.stride, 1}, panel, panel, false);
    if (!kByWidth[width - 1](m - first, panel)) return false;
  }
  return true;
}

// Divides N columns by their own block of L, from the last to the first.
template <int N>
void divide_panel(long m, Panel L, Panel X) {
  Triangle t;
  for (int j = 0; j < N; ++j) {
    t.scale[j] = 1 / *L.at(N - 1 - j, N - 1 - j).data;
    for (int p = 0; p < j; ++p) t.weight[j][p] = *L.at(N - 1 - p, N - 1 - j).data;
  }
  eliminate<LANES, N>(m, t, X.at(0, N - 1).data, -X.stride);
}

void divide(long m, long n, Panel L, Panel X) {
  static constexpr void (*kByWidth[])(long, Panel, Panel) = {divide_panel<1>, divide_panel<2>, divide_panel<3>, divide_panel<4>};
  for (long end = n; end > 0; end -= kPanel) {
    const long first = end > kPanel ? end - kPanel : 0;
    const Panel panel = X.at(0, first);
    if (end < n) multiply(m, end - first, n - end, -1, X.at(0, end), {L.at(end, first).data, 1, L.stride}, panel, panel, false);
    kByWidth[end - first - 1](m, L.at(first, first), panel);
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

// The newest unknown enters each sum last, so that little lies between one unknown and the next.
void substitute(long n, Panel L, double* __restrict x) {
  double newest = 0;
  for (long j = n - 1; j >= 0; --j) {
    const double* column = L.at(0, j).data;
    double sums[] = {x[j], 0};
    long i = n - 1;
    for (; i > j + 2; i -= 2) {
      sums[0] -= column[i] * x[i];
      sums[1] -= column[i - 1] * x[i - 1];
    }
    if (i > j + 1) sums[1] -= column[i] * x[i];
    const double scale = 1 / column[j], next = j + 1 < n ? column[j + 1] * scale : 0;
    x[j] = newest = (sums[0] + sums[1]) * scale - next * newest;
  }
}

void multiply_transposed(long m, long n, double alpha, Panel A, const double* x, double* y) {
  for (long j = 0; j < n; ++j) y[j] += alpha * dot(m, A.at(0, j).data, x);
}

// S = L inverse(D) L', column by column, with the inverse of D kept on the diagonal. The padding lets whole registers
// run past a column's end.
bool solve_banded(long n, long width, Panel band, double* __restrict x) {
  using V = Lanes<LANES>::Type;
  for (long j = 0; j < n; ++j) {
    double* column = band.at(0, j).data;
    for (long first = 0; first <= width; first += 2 * LANES) {
      V* sums = reinterpret_cast<V*>(column + first);
      V low = sums[0], high = sums[1];
      for (long k = j < width - first ? j : width - first; k > 0; --k) {
        const double* earlier = column - k * band.stride;
        const V* entries = reinterpret_cast<const V*>(earlier + k + first);
        const double factor = earlier[k] * earlier[0];
        low -= factor * entries[0];
        high -= factor * entries[1];
      }
      sums[0] = low;
      sums[1] = high;
    }
    if (!(column[0] > 0)) return false;
    column[0] = 1 / column[0];
    const double factor = x[j] * column[0];
    for (long i = 1; i <= width && j + i < n; ++i) x[j + i] -= factor * column[i];
  }
  for (long j = n - 1; j >= 0; --j) {
    const double* column = band.at(0, j).data;
    double sum = x[j];
    for (long i = width < n - 1 - j ? width : n - 1 - j; i > 0; --i) sum -= column[i] * x[j + i];
    x[j] = sum * column[0];
  }
  return true;
}

}  // namespace

const Kernels KERNELS = {multiply, factorise, divide, transpose, copy, add, mirror, substitute, multiply_transposed, solve_banded,
                         screen::SCREEN, 2 * LANES};

}  // namespace motionmem
