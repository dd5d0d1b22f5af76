#include "solver/subproblem.hpp"

namespace motionmem {

namespace {
constexpr int kMostGuesses = 6, kMostInteriorPasses = 40;
constexpr double kInexactness = 0.01;  // the share of a step's gain, and of the cost after it, that is not worth another pass
constexpr double kGoodEnough = 0.02;   // the share of its gain that is not worth the interior-point method
constexpr double kSettling = 0.7;      // the most that a guess may leave of the last one's error
constexpr double kFirstGap = 0.01;     // the interior-point method's first duality gap, as a share of the cost
constexpr double kSteepestFall = 0.05; // the least that one of its passes leaves of a slack, a force or the gap
constexpr double kMargin = 2;          // by which the merit's price of a constraint exceeds its multiplier
}  // namespace

bool Subproblem::pass(const Knots& knots) {
  ++passes;
  if (!riccati_.pass(knots, settings_.regularisation)) return false;
  whole_change_ = cost_change(1);
  return true;
}

bool Subproblem::solve(const Knots& knots, const Settings& settings) {
  settings_ = settings;
  bool needs_pass = true, settled = false;
  if (!weigh_constraints(knots, needs_pass)) return false;
  double before = kInfinity;
  for (int guess = 1;; ++guess) {
    each([](Penalty& penalty) { penalty.hold(penalty.on); });
    if ((guess > 1 || needs_pass) && !pass(knots)) {
      if (guess == 1) return false;
      break;
    }
    const bool kept = measure_error(true);
    settled = kept && unsettled <= negligible();
    if (settled) break;
    if (guess == kMostGuesses || unsettled > kSettling * std::exchange(before, unsettled)) {
      settled = kept && unsettled <= -kGoodEnough * whole_change_;
      break;
    }
  }
  if (!settled && !follow_central_path(knots)) return false;

  steepest_ = 0;
  for (const Stage& stage : stages) {
    for (const Penalty& penalty : stage.constraints()) {
      if (penalty.weight > 0) steepest_ = std::max(steepest_, kMargin * std::abs(penalty.reached_force()) / std::sqrt(penalty.weight));
    }
  }
  return true;
}

// Makes a pass without bounds and constraints, which shows how hard each constraint must push. `needs_pass` is
// cleared if that pass is also the first guess's.
bool Subproblem::weigh_constraints(const Knots& knots, bool& needs_pass) {
  bool general = false, any_on = false;
  for (Stage& stage : stages) {
    general = general || stage.first_constraint < stage.penalties.size();
    for (Penalty& penalty : stage.bounds()) penalty.weight = 0;
  }
  if (!general) return true;
  each([&](Penalty& penalty) {
    any_on = any_on || (penalty.on && penalty.kind != Penalty::kBarrier);
    if (penalty.kind == Penalty::kBound) penalty.weight = kInfinity;  // so that this pass gives it none
    penalty.hold(penalty.on && penalty.kind == Penalty::kBarrier);
  });
  if (!pass(knots)) return false;
  riccati_.measure_compliances(knots);
  needs_pass = any_on;
  for (Stage& stage : stages) {
    for (Penalty& penalty : stage.constraints()) penalty.weight = penalty.compliance > 0 ? settings_.stiffness / penalty.compliance : 0;
    for (Penalty& penalty : stage.bounds()) {
      penalty.weight = 0;
      needs_pass = needs_pass || penalty.reached() > 0;
    }
  }
  return true;
}

// Sets `unsettled` from the penalties that the last pass got wrong, and returns whether its step keeps the constraints.
// After a guess, those penalties are switched. Otherwise only the bounds and constraints that the step breaks count.
bool Subproblem::measure_error(bool guessed) {
  bool kept = true;
  unsettled = 0;
  each([&](Penalty& penalty) {
    const double reached = penalty.reached();
    if (penalty.pinned || (guessed ? penalty.on == (reached > 0) : reached <= 0 || penalty.kind == Penalty::kBarrier)) return;
    if (penalty.kind == Penalty::kBarrier) {
      unsettled += penalty.weight * reached * reached / 2;
    } else if (guessed && penalty.on) {
      unsettled += penalty.compliance * std::pow(penalty.weight * reached, 2) / 2;
    } else if (penalty.weight > 0) {
      const double excess = reached - std::max(penalty.reached_force(), 0.0) / penalty.weight;
      unsettled += excess * excess / penalty.compliance / 2;
      kept = kept && (penalty.kind == Penalty::kBound || excess < settings_.slack / 10);
    }
    if (guessed) penalty.on = !penalty.on;
  });
  return kept;
}

double Subproblem::negligible() const {
  const double after = std::abs(settings_.cost + whole_change_);
  return std::max(kInexactness * std::min(std::abs(whole_change_), after), settings_.tolerance * after / 4);
}

// Each penalty has a slack s and a force z, both positive, with value + change - z / weight + s = 0. Newton's method
// follows s z = mu down to nearly zero. Each s and z is kept positive by itself, so that none holds back the others.
bool Subproblem::follow_central_path(const Knots& knots) {
  const auto interior = [](const Penalty& penalty) { return !penalty.pinned && penalty.weight > 0; };
  const double knot_count = stages.size();
  double mu = kFirstGap * std::abs(settings_.cost) / knot_count + 1e-30;
  each([&](Penalty& penalty) {
    if (!interior(penalty)) return;
    const double compliance = penalty.kind == Penalty::kBarrier ? 1 / penalty.weight : penalty.compliance;
    const double root = std::sqrt(penalty.value * penalty.value + 4 * mu * compliance);
    penalty.slack = penalty.value > 0 ? 2 * mu * compliance / (root + penalty.value) : (root - penalty.value) / 2;
    penalty.force = mu / penalty.slack;
  });

  double before = kInfinity;
  for (int number = 0; number < kMostInteriorPasses; ++number) {
    each([&](Penalty& penalty) {
      if (!interior(penalty)) return;
      const double scale = penalty.weight / (penalty.force + penalty.weight * penalty.slack);
      penalty.curvature = scale * penalty.force;
      penalty.slope = scale * (penalty.force * (penalty.value + penalty.slack) + mu);
    });
    if (!pass(knots)) return false;
    double lowest = 0;  // of the new slacks and forces, over the old
    each([&](Penalty& penalty) {
      if (!interior(penalty)) return;
      const double force_ratio = penalty.reached_force() / penalty.force;
      const double slack_ratio = 1 - force_ratio + mu / (penalty.slack * penalty.force);
      lowest = std::min({lowest, force_ratio, slack_ratio});
      penalty.slack *= std::max(slack_ratio, kSteepestFall);
      penalty.force *= std::max(force_ratio, kSteepestFall);
    });
    const double gap = mu * knot_count, moved = std::abs(whole_change_ - std::exchange(before, whole_change_));
    unsettled = 0;
    const bool kept = lowest == 0 || (gap <= negligible() && moved <= negligible() && measure_error(false));
    if (kept && gap <= negligible() && unsettled <= negligible()) {
      unsettled += gap;
      break;
    }
    unsettled = gap + moved;
    const double blocked = lowest / (lowest - 1);  // the share of Newton's step that lies past a boundary
    mu = std::max(std::min(mu, negligible() / knot_count / 2), mu * std::clamp(blocked * blocked, kSteepestFall, 0.5));
  }
  each([&](Penalty& penalty) {
    if (!interior(penalty)) return;
    penalty.on = penalty.kind == Penalty::kBarrier ? penalty.reached() > 0 : penalty.force * penalty.compliance > penalty.slack;
  });
  return true;
}

double Subproblem::cost_change(double length) const {
  double change = length * (riccati_.slope + length * riccati_.curvature / 2);
  for (const Stage& stage : stages) {
    // The rollout clips a control, and so forgoes what the model gains where a bound yields a little.
    for (std::size_t i = stage.first_bound; i < stage.first_constraint; ++i) {
      const Penalty& bound = stage.penalties[i];
      if (bound.reached() > 0) change += length * bound.reached_force() * bound.reached();
    }
    for (const Penalty& penalty : stage.barriers()) {
      if (penalty.value < 0 && penalty.reached() <= 0) continue;
      const double moved = length * penalty.change, before = penalty.excess(penalty.value), after = penalty.excess(penalty.value + moved);
      change += penalty.weight * (after * after - before * before) / 2 - moved * (penalty.held_slope + moved * penalty.held_curvature / 2);
    }
  }
  return change;
}

// The penalty's own quadratic, continued as a line beyond the largest force of the solution. The solution still minimises
// it, and the second-order error of a step is not magnified by the weight.
double Subproblem::price_of(const Penalty& penalty, double value) const {
  const double excess = penalty.excess(value);
  if (excess == 0) return 0;
  const double scaled = std::sqrt(penalty.weight) * excess, quadratic = std::min(scaled, steepest_);
  return quadratic * (scaled - quadratic / 2);
}

double Subproblem::price(double length) const {
  double sum = 0;
  for (const Stage& stage : stages) {
    for (const Penalty& penalty : stage.constraints()) sum += price_of(penalty, penalty.value + length * penalty.change);
    if (!stage.exact.empty()) sum += kMargin * (1 - length) * stage.multipliers.cwiseProduct(stage.exact_values).lpNorm<1>();
  }
  return sum;
}

double Subproblem::price(std::size_t t, const crocoddyl::ActionDataAbstract& data) const {
  const Stage& stage = stages[t];
  double sum = 0;
  for (std::size_t i = 0; i < stage.exact.size(); ++i) sum += kMargin * std::abs(stage.multipliers[i] * data.h[stage.exact[i]]);
  for (const Penalty& penalty : stage.constraints()) {
    sum += price_of(penalty, penalty.sign * ((penalty.kind == Penalty::kEquality ? data.h : data.g)[penalty.index] - penalty.bound));
  }
  return sum;
}

double Subproblem::change(double length) const {
  return (length == 1 ? whole_change_ : cost_change(length)) + price(length) - price(0);
}

}  // namespace motionmem
