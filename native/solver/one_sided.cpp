#include "solver/one_sided.hpp"

namespace motionmem {

namespace {
constexpr double kForesight = 2;  // times the margins, within which a contact might come on
constexpr int kBisections = 12;
constexpr int kRising = 0, kFalling = 1;  // where `slopes_` holds 1 and -1

Sweep widened(Sweep sweep) {
  sweep.margins.scene *= kForesight, sweep.margins.self *= kForesight;
  return sweep;
}
}  // namespace

void OneSidedPenalties::collect(const crocoddyl::ShootingProblem& problem, const std::vector<Vector>& xs) {
  knots_.clear(), datas_.clear(), penalties_.clear();
  slopes_ = {1, -1};
  offset_ = 0;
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
    if (std::isfinite(value)) penalties_.push_back({knot, i, 1, over > under ? kRising : kFalling, arm.limit_weights[i], value});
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
      penalties_.push_back({knot, 0, n, int(slopes_.size()), row.weight, value});
      for (const double slope : bounded.gradients.col(r)) slopes_.push_back(sign * slope);
    }
  }
}

void OneSidedPenalties::add_contacts(const std::vector<Vector>& xs) {
  const Collider& collider = knots_[0]->collider();
  const int n = collider.kinematics.nq;
  points_.resize(knots_.size());
  screen_.clear();
  for (std::size_t t = 0; t < knots_.size(); ++t) screen_.add(widened(knots_[t]->swept()), xs[t], points_[t]);
  screen_.run(collider);

  q_.resize(n);
  for (int t = 0; t < int(knots_.size()); ++t) {
    const Sweep sweep = knots_[t]->swept();
    const double weight = knots_[t]->collision_weight / sweep.substeps;
    for (int i = 0; i < sweep.substeps; ++i) {
      Touching& point = points_[t][i];
      sweep.locate(i, xs[t], q_);
      collider.confirm(q_, widened(sweep).margins, point);
      for (const Contact& contact : point.contacts) {
        const int at = slopes_.size(), size = i > 0 ? 2 * n : n;
        slopes_.resize(at + size);
        Eigen::Map<Vector> slope(slopes_.data() + at, size);
        collider.gradient(contact, point.poses, slope.head(n));
        if (i > 0) slope.tail(n) = sweep.lag(i) * slope.head(n);
        slope.head(n) *= -1;
        const auto [soft, hard] = sweep.margins.shortfalls(contact);
        penalties_.push_back({t, 0, size, at, weight, soft});
        penalties_.push_back({t, 0, size, at, weight * sweep.margins.hardness, hard});
      }
    }
  }
}

std::pair<double, double> OneSidedPenalties::move(const Matrix& target, double gain) {
  crossing_.clear();
  for (Penalty& penalty : penalties_) {
    const double there = penalty.value + slope(penalty).dot(target.col(penalty.knot).segment(penalty.first, penalty.size));
    penalty.change = there - penalty.now;
    if ((there > 0) != penalty.on) crossing_.push_back(&penalty);
  }
  // The true model along the way is the present one, mended for each penalty that has been passed. It is convex.
  const auto model = [&](double share) {
    double value = gain * share * (share - 2), rate = 2 * gain * (share - 1);
    for (const Penalty* penalty : crossing_) {
      const double at = penalty->now + share * penalty->change, weight = ((at > 0) - penalty->on) * penalty->weight;
      value += weight * at * at / 2, rate += weight * at * penalty->change;
    }
    return std::pair(value, rate);
  };
  double share = 1;
  if (model(share).second > 0) {
    double low = 0;
    for (int i = 0; i < kBisections; ++i) (model((low + share) / 2).second > 0 ? share : low) = (low + share) / 2;
  }
  const double gained = -model(share).first;
  for (Penalty& penalty : penalties_) penalty.now += share * penalty.change;
  for (Penalty* penalty : crossing_) {
    if ((penalty->now > 0) != penalty->on) flip(*penalty);
  }
  return {share, gained};
}

void OneSidedPenalties::flip(Penalty& penalty) {
  penalty.on = !penalty.on;
  const double weight = penalty.on ? penalty.weight : -penalty.weight;
  crocoddyl::ActionDataAbstract& data = *datas_[penalty.knot];
  const auto row = slope(penalty);
  offset_ += weight * penalty.value * penalty.value / 2;
  data.Lx.segment(penalty.first, penalty.size) += weight * penalty.value * row;
  dense::add_product(data.Lxx.block(penalty.first, penalty.first, penalty.size, penalty.size), weight, row, row.transpose());
}

void OneSidedPenalties::restore() {
  for (Penalty& penalty : penalties_) {
    if (penalty.on != (penalty.value > 0)) flip(penalty);
  }
}

}  // namespace motionmem
