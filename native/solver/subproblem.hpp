// The quadratic program of one step: the knots' quadratic models, in which barriers, bounds and constraints stay
// one-sided.
//
// Each pass guesses which penalties are on, and the next corrects the guess. From a warm start that takes one pass or a
// few. Where the guesses do not settle, an interior-point method takes over.
#pragma once

#include "solver/stage_riccati.hpp"

namespace motionmem {

class Subproblem {
 public:
  Subproblem(const std::vector<Vector>& gaps, ValueFunctions out) : riccati_(stages, gaps, out) {}

  struct Settings {
    double regularisation;
    double stiffness;  // a constraint's weight, times its compliance
    double cost;       // at the iterate
    double tolerance;  // the share of the cost that is not worth another pass
    double slack;      // by how much a constraint may be broken
  };

  // False if the model is not convex.
  bool solve(const Knots& knots, const Settings& settings);

  // The merit is the cost plus a price for breaking the constraints. This is the model's change of it, over a share of the step.
  double change(double length) const;

  // The model's price after a share of the step, and the true one of a knot that has been evaluated.
  double price(double length) const;
  double price(std::size_t t, const crocoddyl::ActionDataAbstract& data) const;

  std::vector<Stage> stages;  // the terminal knot's is the last
  double unsettled = 0;       // an estimate of what further passes would have gained
  long passes = 0;            // ever made

 private:
  template <class Visit>
  void each(Visit&& visit) {
    for (Stage& stage : stages) {
      for (Penalty& penalty : stage.penalties) visit(penalty);
    }
  }

  bool pass(const Knots& knots);
  bool weigh_constraints(const Knots& knots, bool& any_on);
  bool measure_error(bool guessed);
  bool follow_central_path(const Knots& knots);
  double cost_change(double length) const;
  double price_of(const Penalty& penalty, double value) const;
  double negligible() const;

  StageRiccati riccati_;
  Settings settings_;
  double whole_change_ = 0;  // of the cost, over the last pass's step
  double steepest_ = 0;  // where the price turns from quadratic to linear, as the root of twice its value
};

}  // namespace motionmem
