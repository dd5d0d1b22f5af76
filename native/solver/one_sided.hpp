// An arm's one-sided penalties, on contacts, constraints and the limits of its state, switched in its knots' data.
#pragma once

#include "knots/arm_knots.hpp"
#include "solver/piecewise_model.hpp"

namespace motionmem {

class OneSidedPenalties : public PiecewiseModel {
 public:
  // Those that are on, or might come on.
  void collect(const crocoddyl::ShootingProblem& problem, const std::vector<Vector>& xs);

  // As PiecewiseModel's. `target` has a column for each knot.
  std::pair<double, double> move(const Matrix& target, double gain);
  void restore();

 private:
  void add_limits(int knot, const ArmAction& arm, const Vector& x);
  void add_constraints(int knot, const Constraints::Evaluation& bounded);
  void add_contacts(const std::vector<Vector>& xs);
  void add_to_knot(const Penalty& penalty, double weight);

  std::vector<const ArmAction*> knots_;
  std::vector<crocoddyl::ActionDataAbstract*> datas_;
  SweptScreen screen_;
  std::vector<std::vector<Touching>> points_;  // for each knot and substep
  Vector q_;
  int nx_ = 0;
};

}  // namespace motionmem
