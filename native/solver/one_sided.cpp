#include "solver/one_sided.hpp"

namespace motionmem {

void OneSidedPenalties::collect(const crocoddyl::ShootingProblem& problem, const std::vector<Vector>& xs) {
  knots_.clear(), datas_.clear(), clear();
  nx_ = problem.get_nx();
  for (std::size_t t = 0; t <= problem.get_T(); ++t) {
    const bool last = t == problem.get_T();
    knots_.push_back(&static_cast<const ArmAction&>(last ? *problem.get_terminalModel() : *problem.get_runningModels()[t]));
    datas_.push_back((last ? problem.get_terminalData() : problem.get_runningDatas()[t]).get());
    add_limits(t, *knots_[t], xs[t]);
    if (knots_[t]->constraints) add_constraints(t, ArmAction::bounded(*datas_[t]));
  }
  add_contacts(xs);
}

void OneSidedPenalties::add_limits(int knot, const ArmAction& arm, const Vector& x) {
  for (int i = 0; i < x.size(); ++i) {
    // Only the nearer limit.
    const double over = x[i] - arm.upper[i], under = arm.lower[i] - x[i], value = std::max(over, under);
    if (std::isfinite(value)) penalties.push_back({knot * nx_ + i, 1, over > under ? kRising : kFalling, arm.limit_weights[i], value});
  }
}

void OneSidedPenalties::add_constraints(int knot, const Constraints::Evaluation& bounded) {
  const int n = bounded.gradients.rows();
  for (Index r = 0; r < bounded.gradients.cols() && r < Index(bounded.rows.size()); ++r) {
    const auto& row = bounded.rows[r];
    if (row.is_equality()) continue;  // it is always on
    for (const double sign : {1.0, -1.0}) {
      const double value = sign > 0 ? row.value - row.upper : row.lower - row.value;
      if (!std::isfinite(value)) continue;
      penalties.push_back({knot * nx_, n, add_slope(n), row.weight, value});
      slope(penalties.back().slope, n) = sign * bounded.gradients.col(r);
    }
  }
}

void OneSidedPenalties::add_contacts(const std::vector<Vector>& xs) {
  const Collider& collider = knots_[0]->collider();
  const int n = collider.kinematics.nq;
  points_.resize(knots_.size());
  screen_.clear();
  for (std::size_t t = 0; t < knots_.size(); ++t) screen_.add(knots_[t]->swept().widened(), xs[t], points_[t]);
  screen_.run(collider);

  q_.resize(n);
  for (int t = 0; t < int(knots_.size()); ++t) {
    const Sweep sweep = knots_[t]->swept();
    const double weight = knots_[t]->collision_weight / sweep.substeps;
    for (int i = 0; i < sweep.substeps; ++i) {
      Touching& point = points_[t][i];
      sweep.locate(i, xs[t], q_);
      collider.confirm(q_, sweep.widened().margins, point);
      for (const Contact& contact : point.contacts) {
        const int size = i > 0 ? 2 * n : n, at = add_slope(size);
        auto slope = this->slope(at, size);
        collider.gradient(contact, point.poses, slope.head(n));
        if (i > 0) slope.tail(n) = sweep.lag(i) * slope.head(n);
        slope.head(n) *= -1;
        const auto [soft, hard] = sweep.margins.shortfalls(contact);
        penalties.push_back({t * nx_, size, at, weight, soft});
        penalties.push_back({t * nx_, size, at, weight * sweep.margins.hardness, hard});
      }
    }
  }
}

std::pair<double, double> OneSidedPenalties::move(const Matrix& target, double gain) {
  return PiecewiseModel::move(target.data(), gain, [&](const Penalty& penalty, double weight) { add_to_knot(penalty, weight); });
}

void OneSidedPenalties::restore() {
  PiecewiseModel::restore([&](const Penalty& penalty, double weight) { add_to_knot(penalty, weight); });
}

void OneSidedPenalties::add_to_knot(const Penalty& penalty, double weight) {
  crocoddyl::ActionDataAbstract& data = *datas_[penalty.first / nx_];
  const int first = penalty.first % nx_;
  const auto row = slope(penalty.slope, penalty.size);
  data.Lx.segment(first, penalty.size) += weight * penalty.value * row;
  dense::add_product(data.Lxx.block(first, first, penalty.size, penalty.size), weight, row, row.transpose());
}

}  // namespace motionmem
