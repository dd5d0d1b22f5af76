#include "solver/riccati.hpp"

#include "solver/small_riccati.hpp"

namespace motionmem {
namespace {

constexpr Index kLeastHalved = 18;  // with fewer states, a floating base's change of coordinates costs what it saves

// Eigen's own `resize` divides, to check for overflow, even when the size stays.
template <class Values>
void give_size(Values& values, Index rows, Index columns) {
  if (values.rows() != rows || values.cols() != columns) values.resize(rows, columns);
}

}  // namespace

// The value function's Hessian by (dq, dv') in place of (dq', dv'), and its gradient in `slope_`.
dense::View Riccati::change_coordinates(const Structure& structure, const Matrix& Vxx, const Vector& Vx) {
  const Index n = Vx.size() / 2, base = structure.floating ? 6 : 0, rest = n - base;
  const double dt = structure.dt;
  dense::View W = curvature_(2 * n, 2 * n);
  slope_ = Vx;
  slope_.tail(rest) += dt * Vx.segment(base, rest);

  // First the columns, then the rows. The lower left block is the transpose of the upper right, and is left out.
  dense::copy(W.block(0, base, n, rest), 1, Vxx.block(0, base, n, rest));
  dense::add(W.rightCols(rest), Vxx.rightCols(rest), dt, Vxx.middleCols(base, rest));
  if (base > 0) {
    dense::product(W.topLeftCorner(n, 6), 1, Vxx.topLeftCorner(n, 6), structure.J);
    dense::sum_product(W.middleCols(n, 6), dense::panel(Vxx.middleCols(n, 6)), dt, Vxx.leftCols(6), structure.T);
    const Eigen::Matrix<double, 6, 6> Jt = structure.J.transpose(), Tt = structure.T.transpose();
    const dense::View old = base_(6, 2 * n);
    dense::copy(old, 1, W.topRows(6));
    dense::product(W.topRows(6), 1, Jt, old);
    dense::add_product(W.block(n, n, 6, n), dt, Tt, old.rightCols(n));
    slope_.head<6>() = Jt * Vx.head<6>();
    slope_.segment<6>(n) += dt * (Tt * Vx.head<6>());
  }
  if (rest > 0) dense::add(W.bottomRightCorner(rest, n), W.bottomRightCorner(rest, n), dt, W.block(base, n, rest, n));
  return W;
}

void Riccati::expand(const crocoddyl::ActionDataAbstract& d, const Structure& structure, const Matrix& Vxx,
                     const Vector& Vx, Matrix& Qxx, Matrix& Qxu, Matrix& Quu, Vector& Qx, Vector& Qu) {
  const Index nx = d.Fx.cols(), nu = d.Fu.cols();
  const bool halved = structure.euler && !(structure.floating && nx < kLeastHalved);
  const Index inner = halved ? nx / 2 : nx, nq = nx - inner;
  give_size(Qxx, nx, nx);
  give_size(Qxu, nx, nu);
  give_size(Quu, nu, nu);
  Qx.resize(nx);
  Qu.resize(nu);
  if (const auto* small = small_riccati(nx, nu)) {
    return small->expand(d, Vxx.data(), Vx.data(), Qxx.data(), Qxu.data(), Quu.data(), Qx.data(), Qu.data());
  }

  // With B the rows of [Fx Fu] that matter, Q = L + Y B, apart from the terms in dq alone.
  const auto Bx = d.Fx.bottomRows(inner), Bu = d.Fu.bottomRows(inner);
  dense::View Bt = transposed_(nx + nu, inner), Y = product_(nx + nu, inner);
  dense::transpose(Bt.topRows(nx), 1, Bx);
  dense::transpose(Bt.bottomRows(nu), 1, Bu);
  if (halved) {
    const dense::View W = change_coordinates(structure, Vxx, Vx);
    const auto Wqv = W.topRightCorner(nq, inner);
    auto Qqq = Qxx.topLeftCorner(nq, nq);
    dense::product(Y, 1, Bt, W.bottomRightCorner(inner, inner));
    dense::add(Y.topRows(nq), Y.topRows(nq), 1, Wqv);
    dense::sum_product(Qxx, dense::panel(d.Lxx), 1, Y.topRows(nx), Bx, dense::Part::Upper);
    dense::add(Qqq, Qqq, 1, W.topLeftCorner(nq, nq));
    dense::add_product(Qqq, 1, Bt.topRows(nq), Wqv.transpose(), dense::Part::Upper);
  } else {
    dense::product(Y, 1, Bt, Vxx);
    dense::sum_product(Qxx, dense::panel(d.Lxx), 1, Y.topRows(nx), Bx, dense::Part::Upper);
  }
  const Vector& slope = halved ? slope_ : Vx;
  dense::sum_product(Qx, dense::panel(d.Lx), 1, Bt.topRows(nx), slope.tail(inner));
  Qx.head(nq) += slope.head(nq);
  if (nu == 0) return;
  dense::sum_product(Qu, dense::panel(d.Lu), 1, Bt.bottomRows(nu), slope.tail(inner));
  dense::sum_product(Qxu, dense::panel(d.Lxu), 1, Y.topRows(nx), Bu);
  dense::sum_product(Quu, dense::panel(d.Luu), 1, Y.bottomRows(nu), Bu, dense::Part::Upper);
  dense::mirror(Quu);
}

// The stack holds Quu, Qxu and the row Qu.
void Riccati::fill_stack(const Matrix& Qxu, const Matrix& Quu, const Vector& Qu) {
  const Index nx = Qxu.rows(), nu = Qxu.cols();
  dense::View stack = stack_(nu + nx + 1, nu);
  dense::copy(stack.topRows(nu), 1, Quu);
  dense::copy(stack.middleRows(nu, nx), 1, Qxu);
  stack.row(nu + nx) = Qu;
}

bool Riccati::find_step(Vector& k) {
  const dense::View stack = stack_.last();
  if (!dense::factorise(stack)) return false;
  k = scaled_ = stack.row(stack.rows() - 1);
  dense::substitute(k.data(), stack.topRows(stack.cols()));
  return true;
}

void Riccati::find_feedback(Rows& K, Matrix& Vxx, Vector& Vx) {
  dense::View stack = stack_.last();
  const Index nu = stack.cols(), nx = Vx.size();
  const auto Z = stack.middleRows(nu, nx);
  dense::add_product(Vxx, -1, Z, Z.transpose(), dense::Part::Upper);
  dense::add_product(Vx, -1, Z, scaled_);
  give_size(K, nu, nx);
  dense::copy(Matrix::Map(K.data(), nx, nu), 1, Z);
  dense::divide(Matrix::Map(K.data(), nx, nu), stack.topRows(nu));
}

bool Riccati::minimise(const Matrix& Qxu, const Matrix& Quu, const Vector& Qu, Rows& K, Vector& k, Matrix& Vxx, Vector& Vx) {
  if (const auto* small = small_riccati(Qxu.rows(), Qxu.cols())) {
    give_size(K, Qxu.cols(), Qxu.rows());
    k.resize(Qxu.cols());
    return small->minimise(Qxu.data(), Quu.data(), Qu.data(), K.data(), k.data(), Vxx.data(), Vx.data());
  }
  fill_stack(Qxu, Quu, Qu);
  if (!find_step(k)) return false;
  find_feedback(K, Vxx, Vx);
  return true;
}

bool Riccati::minimise_within(const Matrix& Qxu, const Matrix& Quu, Vector& Qu, const Vector& lower, const Vector& upper,
                              Rows& K, Vector& k, Matrix& Vxx, Vector& Vx) {
  box_.held.clear();
  fill_stack(Qxu, Quu, Qu);
  if (!find_step(k)) return false;
  if ((-k.array() < lower.array() || -k.array() > upper.array()).any()) {
    if (!box_.solve(Quu, Qu, lower, upper, k = -k)) return false;
    for (const int i : box_.held) Qu[i] = 0;
    fill_stack(Qxu, Quu, Qu);
    box_.hold(stack_.last());
    if (!find_step(k)) return false;
    k = -box_.x;
  }
  find_feedback(K, Vxx, Vx);
  return true;
}

}  // namespace motionmem
