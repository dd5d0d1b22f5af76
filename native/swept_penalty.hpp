// The collision penalty of one knot, as the mean over points on the way to it.
#pragma once

#include "collider.hpp"

namespace motionmem {

// Under semi-implicit Euler the previous knot lies at q - dt v, so one state holds the whole way from it.
struct Sweep {
  Margins margins;
  double dt;
  int substeps;

  double lag(int substep) const { return dt * substep / substeps; }
};

class SweptPenalty {
 public:
  double calc(const Collider& collider, const Sweep& sweep, const VectorView& x) {
    require_size(x.size(), collider.kinematics.nq + collider.kinematics.nv, "x");
    touching_.clear();
    double sum = 0;
    for (int i = 0; i < sweep.substeps; ++i) {
      const double penalty = collider.penalty(point(collider, sweep.lag(i), x), sweep.margins, work_);
      if (penalty > 0) touching_.push_back(i);
      sum += penalty / sweep.substeps;
    }
    return sum;
  }

  // After `calc` at the same x.
  void add_derivatives(const Collider& collider, const Sweep& sweep, const VectorView& x, double weight, Vector& Lx,
                       Matrix& Lxx) {
    const Index n = collider.kinematics.nv;
    gradient_.resize(n);
    hessian_.resize(n, n);
    for (const int i : touching_) {
      collider.penalty_derivatives(point(collider, sweep.lag(i), x), sweep.margins, work_, gradient_, hessian_);
      const double share = weight / sweep.substeps, by[] = {1, -sweep.lag(i)};
      const int halves = i > 0 ? 2 : 1;
      for (int row = 0; row < halves; ++row) {
        Lx.segment(row * n, n) += share * by[row] * gradient_;
        for (int col = 0; col < halves; ++col) Lxx.block(row * n, col * n, n, n) += share * by[row] * by[col] * hessian_;
      }
    }
  }

 private:
  const Vector& point(const Collider& collider, double lag, const VectorView& x) {
    q_ = x.head(collider.kinematics.nq);
    if (lag != 0) q_ -= lag * x.tail(q_.size());
    return q_;
  }

  Collider::Workspace work_;
  std::vector<int> touching_;
  Vector q_, gradient_;
  Matrix hessian_;
};

}  // namespace motionmem
