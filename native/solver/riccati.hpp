// One step of DDP's backward pass.
#pragma once

#include <crocoddyl/core/action-base.hpp>

#include "kernels/dense.hpp"
#include "solver/box_qp.hpp"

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
              Matrix& Qxx, Matrix& Qxu, Matrix& Quu, Vector& Qx, Vector& Qu);

  // The gains of du = -k - K dx, and the value function in place of Qxx and Qx. False if Quu is not positive definite.
  bool minimise(const Matrix& Qxu, const Matrix& Quu, const Vector& Qu, Rows& K, Vector& k, Matrix& Vxx, Vector& Vx);

  // Likewise with lower <= -k <= upper, as in Box-FDDP. A control that is held at a bound gets no feedback, and its
  // entry of Qu becomes zero. It costs no more than `minimise` unless a bound is met.
  bool minimise_within(const Matrix& Qxu, const Matrix& Quu, Vector& Qu, const Vector& lower, const Vector& upper,
                       Rows& K, Vector& k, Matrix& Vxx, Vector& Vx);

  // The controls that the last `minimise_within` held at a bound.
  const std::vector<int>& held() const { return box_.held; }

 private:
  dense::View change_coordinates(const Structure& structure, const Matrix& Vxx, const Vector& Vx);
  void fill_stack(const Matrix& Qxu, const Matrix& Quu, const Vector& Qu);
  bool find_step(Vector& k);
  void find_feedback(Rows& K, Matrix& Vxx, Vector& Vx);

  dense::Scratch transposed_, product_, curvature_, base_, stack_;
  Vector slope_, scaled_;
  BoxQP box_;
};

}  // namespace motionmem
