#include "solver/subproblem.hpp"

namespace motionmem {

double knob(const char* name, double otherwise) { const char* v = getenv(name); return v ? atof(v) : otherwise; }
namespace {
const int kMostGuesses = knob("GUESSES", 6), kMostInteriorPasses = 40;
const double kInexactness = knob("INEXACT", 0.01);  // the share of a step's gain that is not worth another pass
const double kGoodEnough = knob("ENOUGH", 0.2);     // and the share that is not worth the interior-point method
constexpr double kToBoundary = 0.995;
constexpr double kMargin = 2;  // by which the merit's price of a constraint exceeds its multiplier
const bool kTrace = knob("TRACE", 0) > 1;
}  // namespace

bool Subproblem::pass(const Knots& knots) {
  ++passes;
  return riccati_.pass(knots, settings_.regularisation);
}

bool Subproblem::solve(const Knots& knots, const Settings& settings) {
  settings_ = settings;
  bool needs_pass = true, settled = false;
  if (!weigh_constraints(knots, needs_pass)) return false;
  for (int guess = 0; guess < kMostGuesses && !settled; ++guess) {
    each([](Hinge& hinge) {
      hinge.curvature = hinge.on * hinge.weight;
      hinge.slope = hinge.curvature * hinge.value;
    });
    if ((guess > 0 || needs_pass) && !pass(knots)) {
      if (guess == 0) return false;
      unsettled = kInfinity;
      break;
    }
    const bool kept = switch_hinges();
    if (kTrace) printf("   guess %d change %.6g unsettled %.3g negligible %.3g kept %d\n", guess, cost_change(1), unsettled, negligible(), kept);
    settled = kept && (unsettled == 0 || unsettled <= negligible());
    if (guess + 1 == kMostGuesses) settled = settled || (kept && unsettled <= -kGoodEnough * cost_change(1));
  }
  if (!settled && !follow_central_path(knots)) return false;

  steepest_ = 0;
  each([&](const Hinge& hinge) {
    if (!hinge.general()) return;
    const double force = std::abs(hinge.slope + hinge.curvature * hinge.change);
    if (hinge.weight > 0) steepest_ = std::max(steepest_, kMargin * force / std::sqrt(hinge.weight));
  });
  return true;
}

// Makes a pass without bounds and constraints, which shows how hard each constraint must push. `needs_pass` is
// cleared if that pass is also the first guess's.
bool Subproblem::weigh_constraints(const Knots& knots, bool& needs_pass) {
  bool general = false, any_on = false;
  each([&](Hinge& hinge) {
    general = general || hinge.general();
    if (hinge.kind == Hinge::kBarrier) return;
    any_on = any_on || hinge.on;
    hinge.weight = 0;
  });
  if (!general) return true;
  each([](Hinge& hinge) {
    if (hinge.kind == Hinge::kBound) hinge.weight = kInfinity;  // so that this pass gives it none
    hinge.curvature = hinge.kind == Hinge::kBarrier && hinge.on ? hinge.weight : 0;
    hinge.slope = hinge.curvature * hinge.value;
  });
  if (!pass(knots)) return false;
  riccati_.measure_compliances(knots);
  bool bounds_kept = true;
  each([&](Hinge& hinge) {
    if (hinge.general() && hinge.compliance > 0) hinge.weight = settings_.stiffness / hinge.compliance;
    if (hinge.kind != Hinge::kBound) return;
    hinge.weight = 0;
    bounds_kept = bounds_kept && hinge.reached() <= 0;
  });
  needs_pass = any_on || !bounds_kept;
  return true;
}

// Turns on the hinges that the step leaves positive, and the others off. Returns whether it keeps the constraints.
bool Subproblem::switch_hinges() {
  bool kept = true;
  unsettled = 0;
  each([&](Hinge& hinge) {
    const double reached = hinge.reached();
    if (hinge.pinned || hinge.on == (reached > 0)) return;
    if (hinge.kind == Hinge::kBarrier) {
      unsettled += hinge.weight * reached * reached / 2;
    } else if (hinge.on) {
      const double force = hinge.weight * reached;
      unsettled += hinge.compliance * force * force / 2;
    } else if (hinge.weight > 0) {
      unsettled += reached * reached / hinge.compliance / 2;
      kept = kept && (hinge.kind == Hinge::kBound || reached < settings_.slack / 10);
    }
    hinge.on = !hinge.on;
  });
  return kept;
}

double Subproblem::negligible() const {
  const double change = cost_change(1), after = std::abs(settings_.cost + change);
  return std::max(kInexactness * std::min(std::abs(change), after), settings_.tolerance * after / 4);
}

// Each hinge has a slack s and a force z, both positive, with value + change - z / weight + s = 0. Newton's method
// follows s z = mu down to nearly zero.
bool Subproblem::follow_central_path(const Knots& knots) {
  const auto interior = [](const Hinge& hinge) { return !hinge.pinned && hinge.weight > 0; };
  const double knot_count = stages.size();
  static const double start = knob("MU", 0.01);
  double mu = start * (std::abs(settings_.cost) + std::abs(riccati_.curvature) / 2) / knot_count + 1e-30;
  each([&](Hinge& hinge) {
    if (!interior(hinge)) return;
    const double compliance = hinge.kind == Hinge::kBarrier ? 1 / hinge.weight : hinge.compliance;
    const double root = std::sqrt(hinge.value * hinge.value + 4 * mu * compliance);
    hinge.slack = hinge.value > 0 ? 2 * mu * compliance / (root + hinge.value) : (root - hinge.value) / 2;
    hinge.force = mu / hinge.slack;
  });

  for (int number = 1; number <= kMostInteriorPasses; ++number) {
    each([&](Hinge& hinge) {
      if (!interior(hinge)) return;
      hinge.curvature = 1 / (1 / hinge.weight + hinge.slack / hinge.force);
      hinge.slope = hinge.curvature * (hinge.value + hinge.slack + mu / hinge.force);
    });
    if (!pass(knots)) return false;
    const auto moves = [&](const Hinge& hinge) {
      const double force = hinge.slope + hinge.curvature * hinge.change;
      return std::pair((mu - hinge.slack * force) / hinge.force, force - hinge.force);
    };
    double fastest_slack = kToBoundary, fastest_force = kToBoundary, total = 0, count = 0;
    each([&](const Hinge& hinge) {
      if (!interior(hinge)) return;
      const auto [slack, force] = moves(hinge);
      fastest_slack = std::max(fastest_slack, -slack / hinge.slack);
      fastest_force = std::max(fastest_force, -force / hinge.force);
    });
    static const bool apart = knob("APART", 1);
    const double share = kToBoundary / std::max(fastest_slack, fastest_force);
    each([&](Hinge& hinge) {
      if (!interior(hinge)) return;
      const auto [slack, force] = moves(hinge);
      if (apart) {
        hinge.slack = std::max(hinge.slack + slack, hinge.slack * 0.05);
        hinge.force = std::max(hinge.force + force, hinge.force * 0.05);
      } else {
      hinge.slack += share * slack;
      hinge.force += share * force;
      }
      total += hinge.slack * hinge.force;
      ++count;
    });
    unsettled = mu * knot_count;
    if (kTrace) printf("   interior %d change %.6g mu %.3g mean %.3g share %.3g negligible %.3g\n", number, cost_change(1), mu * knot_count, total / count * knot_count, share, negligible());
    if (fastest_slack <= 1 && unsettled <= negligible()) break;
    const double least = negligible() / knot_count / 2;
    mu = std::max(least, std::min(mu, (apart ? mu : total / count) * std::clamp((1 - share) * (1 - share), 0.05, 0.5)));
  }
  each([&](Hinge& hinge) {
    if (!interior(hinge)) return;
    hinge.on = hinge.kind == Hinge::kBarrier ? hinge.reached() > 0 : hinge.force * hinge.compliance > hinge.slack;
  });
  return true;
}

double Subproblem::cost_change(double length) const {
  double change = length * (riccati_.slope + length * riccati_.curvature / 2);
  for (const Stage& stage : stages) {
    for (const Hinge& hinge : stage.hinges) {
      if (hinge.kind != Hinge::kBarrier) break;  // barriers come first
      const double moved = length * hinge.change, before = hinge.excess(hinge.value), after = hinge.excess(hinge.value + moved);
      change += hinge.weight * (after * after - before * before) / 2 - moved * (hinge.held_slope + moved * hinge.held_curvature / 2);
    }
  }
  return change;
}

// The hinge's own quadratic, continued as a line beyond the largest force of the solution. The solution still minimises
// it, and the second-order error of a step is not magnified by the weight.
double Subproblem::hinge_penalty(const Hinge& hinge, double value) const {
  const double excess = hinge.excess(value);
  if (excess == 0) return 0;
  const double scaled = std::sqrt(hinge.weight) * excess, quadratic = std::min(scaled, steepest_);
  return quadratic * (scaled - quadratic / 2);
}

double Subproblem::penalty(double length) const {
  double sum = 0;
  for (const Stage& stage : stages) {
    if (stage.gradients.cols() == 0) continue;
    for (const Hinge& hinge : stage.hinges) {
      if (hinge.general()) sum += hinge_penalty(hinge, hinge.value + length * hinge.change);
    }
    if (!stage.exact.empty()) sum += kMargin * (1 - length) * stage.multipliers.cwiseProduct(stage.exact_values).lpNorm<1>();
  }
  return sum;
}

double Subproblem::penalty(std::size_t t, const crocoddyl::ActionDataAbstract& data) const {
  const Stage& stage = stages[t];
  if (stage.gradients.cols() == 0) return 0;
  double sum = 0;
  for (std::size_t i = 0; i < stage.exact.size(); ++i) sum += kMargin * std::abs(stage.multipliers[i] * data.h[stage.exact[i]]);
  for (const Hinge& hinge : stage.hinges) {
    if (!hinge.general()) continue;
    sum += hinge_penalty(hinge, hinge.sign * ((hinge.kind == Hinge::kEquality ? data.h : data.g)[hinge.index] - hinge.bound));
  }
  return sum;
}

double Subproblem::change(double length) const { return cost_change(length) + penalty(length) - penalty(0); }

}  // namespace motionmem
