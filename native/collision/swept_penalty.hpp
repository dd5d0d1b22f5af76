// The collision penalty of one knot, as the mean over points on the way to it.
#pragma once

#include "collision/collider.hpp"

namespace motionmem {

// Under semi-implicit Euler the previous knot lies at q - dt v, so one state holds the whole way from it.
struct Sweep {
  Margins margins;
  double dt;
  int substeps;

  Sweep widened() const { return {margins.widened(), dt, substeps}; }
  double lag(int substep) const { return dt * substep / substeps; }

  // The configuration at a substep.
  template <class Result>
  void locate(int substep, const VectorView& x, Result&& q) const {
    q = x.head(q.size());
    if (lag(substep) != 0) q -= lag(substep) * x.tail(q.size());
  }
};

// Screens the substeps of many knots in one call.
class SweptScreen {
 public:
  // `points` must stay where it is until `run`, which leaves in it the contacts that may lie within the margins.
  void add(const Sweep& sweep, const VectorView& x, std::vector<Touching>& points) {
    const Index n = x.size() / 2;
    widest_ = {std::max(widest_.scene, sweep.margins.scene), std::max(widest_.self, sweep.margins.self)};
    points.resize(sweep.substeps);
    qs_.resize((points_.size() + points.size()) * n);
    for (int i = 0; i < sweep.substeps; ++i) {
      sweep.locate(i, x, Eigen::Map<Vector>(qs_.data() + points_.size() * n, n));
      points_.emplace_back(&points[i])->contacts.clear();
    }
  }

  void run(const Collider& collider) const {
    const Eigen::Map<const Rows> qs(qs_.data(), points_.size(), collider.kinematics.nq);
    collider.screen(qs, widest_, [&](Index row, const Contact& contact) {
      points_[row]->contacts.push_back(contact);
      return true;
    });
  }

  void clear() { points_.clear(), widest_ = {}; }

 private:
  std::vector<double> qs_;
  std::vector<Touching*> points_;
  Margins widest_;
};

class SweptPenalty {
 public:
  // If `screened`, `points` already holds what a SweptScreen found for each substep.
  double calc(const Collider& collider, const Sweep& sweep, const VectorView& x, bool screened = false) {
    require_size(x.size(), collider.kinematics.nq + collider.kinematics.nv, "x");
    points.resize(sweep.substeps);
    q_.resize(collider.kinematics.nq);
    double sum = 0;
    for (int i = 0; i < sweep.substeps; ++i) {
      sweep.locate(i, x, q_);
      screened ? collider.confirm(q_, sweep.margins, points[i]) : collider.find(q_, sweep.margins, points[i]);
      for (const Contact& contact : points[i].contacts) sum += sweep.margins.penalty(contact) / sweep.substeps;
    }
    return sum;
  }

  // The gradient and the Gauss-Newton Hessian, at the state last given to `calc`.
  void add_derivatives(const Collider& collider, const Sweep& sweep, double weight, Vector& Lx, Matrix& Lxx) {
    const Index n = collider.kinematics.nv;
    row_.resize(n);
    for (int i = 0; i < int(points.size()); ++i) {
      if (points[i].contacts.empty()) continue;
      gradient_.setZero(n);
      hessian_.setZero(n, n);
      for (const Contact& contact : points[i].contacts) {
        collider.gradient(contact, points[i].poses, row_);
        const auto [soft, hard] = sweep.margins.shortfalls(contact);
        const double hardness = (hard > 0) * sweep.margins.hardness;
        gradient_ -= (soft + hardness * hard) * row_;
        dense::add_product(hessian_, 1 + hardness, row_, row_.transpose());
      }
      const double share = weight / sweep.substeps, by[] = {1, -sweep.lag(i)};
      const int halves = i > 0 ? 2 : 1;
      for (int row = 0; row < halves; ++row) {
        Lx.segment(row * n, n) += share * by[row] * gradient_;
        for (int col = 0; col < halves; ++col) Lxx.block(row * n, col * n, n, n) += share * by[row] * by[col] * hessian_;
      }
    }
  }

  std::vector<Touching> points;

 private:
  Vector q_, row_, gradient_;
  Matrix hessian_;
};

}  // namespace motionmem
