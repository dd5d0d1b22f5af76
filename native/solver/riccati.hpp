// One step of DDP's backward pass.
#pragma once

#include <crocoddyl/core/action-base.hpp>

#include "kernels/dense.hpp"

namespace motionmem {

// What is known of a knot's dynamics. Under semi-implicit Euler dq' = J dq + dt T dv', where J and T differ from the
// identity only on a floating base. The lower half of Fx and Fu then says all, which halves the products.
struct Structure {
  bool euler = false, floating = false;
  double dt = 0;
  Eigen::Matrix<double, 6, 6> J, T;
};

class Riccati {
 public:
  // The action-value function, from the knot's derivatives and the next value function. Only Qxx's upper triangle.
  void expand(const crocoddyl::ActionDataAbstract& d, const Structure& structure, const Matrix& Vxx, const Vector& Vx,
              Matrix& Qxx, Matrix& Qxu, Matrix& Quu, Vector& Qx, Vector& Qu) {
    const Index nx = d.Fx.cols(), nu = d.Fu.cols(), inner = structure.euler ? nx / 2 : nx, nq = nx - inner;

    // With B the rows of [Fx Fu] that matter, Q = L + Y B, apart from the terms in dq alone.
    auto Bt = transposed_(nx + nu, inner), Y = product_(nx + nu, inner);
    dense::transpose(Bt.topRows(nx), 1, d.Fx.bottomRows(inner));
    dense::transpose(Bt.bottomRows(nu), 1, d.Fu.bottomRows(inner));
    Y.setZero();
    Qxx = d.Lxx, Qxu = d.Lxu, Quu = d.Luu, Qx = d.Lx, Qu = d.Lu;
    slope_ = Vx;

    if (structure.euler) {
      // The value function in terms of (dq, dv').
      auto W = curvature_(nx, nx), half = half_(nx, nx);
      half = Vxx;
      substitute(structure, half);
      dense::transpose(W, 1, half);
      substitute(structure, W);
      substitute(structure, Eigen::Map<Matrix>(slope_.data(), 1, nx));
      Y.topRows(nq) = W.topRightCorner(nq, inner);
      dense::add_product(Y, 1, Bt, W.bottomRightCorner(inner, inner));
      Qx.head(nq) += slope_.head(nq);
      Qxx.topLeftCorner(nq, nq) += W.topLeftCorner(nq, nq);
      dense::add_product(Qxx.topLeftCorner(nq, nq), 1, Bt.topRows(nq), W.bottomLeftCorner(inner, nq), dense::Part::Upper);
    } else {
      dense::add_product(Y, 1, Bt, Vxx);
    }
    dense::add_product(Qx, 1, Bt.topRows(nx), slope_.tail(inner));
    dense::add_product(Qu, 1, Bt.bottomRows(nu), slope_.tail(inner));
    dense::add_product(Qxx, 1, Y.topRows(nx), d.Fx.bottomRows(inner), dense::Part::Upper);
    dense::add_product(Qxu, 1, Y.topRows(nx), d.Fu.bottomRows(inner));
    dense::add_product(Quu, 1, Y.bottomRows(nu), d.Fu.bottomRows(inner), dense::Part::Upper);
    dense::mirror(Quu);
  }

  // The gains, and the value function in place of Qxx and Qx. False if Quu is not positive definite.
  bool minimise(const Matrix& Qxu, const Matrix& Quu, const Vector& Qu, Rows& K, Vector& k, Matrix& Vxx, Vector& Vx) {
    const Index nx = Qxu.rows(), nu = Qxu.cols();
    auto stack = product_(nu + nx + 1, nu);
    stack.topRows(nu) = Quu, stack.middleRows(nu, nx) = Qxu, stack.row(nu + nx) = Qu;
    if (!dense::factorise(stack)) return false;
    const auto Z = stack.middleRows(nu, nx);
    dense::add_product(Vxx, -1, Z, Z.transpose(), dense::Part::Upper);
    dense::add_product(Vx, -1, Z, stack.bottomRows(1).transpose());
    dense::divide(stack.bottomRows(nx + 1), stack.topRows(nu));
    K.transpose() = Z, k = stack.row(nu + nx);
    return true;
  }

 private:
  // Columns by (dq', dv') become columns by (dq, dv').
  template <class Columns>
  void substitute(const Structure& structure, Columns&& M) {
    const Index n = M.cols() / 2, base = structure.floating ? 6 : 0;
    M.rightCols(n - base) += structure.dt * M.middleCols(base, n - base);
    if (structure.floating) {
      auto old = base_(M.rows(), 6);
      old = M.leftCols(6);
      M.leftCols(6).setZero();
      dense::add_product(M.leftCols(6), 1, old, structure.J);
      dense::add_product(M.middleCols(n, 6), structure.dt, old, structure.T);
    }
  }

  dense::Scratch transposed_, product_, curvature_, half_, base_;
  Vector slope_;
};

}  // namespace motionmem
