// An arm's one-sided penalties, on contacts, constraints and the limits of its state, each linearised at the iterate.
//
// A knot's quadratic model holds the penalties that are on at the iterate as if they were two-sided, and is blind to
// the others. Switching them in the model, as a step would, lets a backward pass see where that step really leads.
#pragma once

#include "knots/arm_knots.hpp"

namespace motionmem {

class OneSidedPenalties {
 public:
  // Those that are on, or might come on. The step begins at zero.
  void collect(const crocoddyl::ShootingProblem& problem, const std::vector<Vector>& xs);

  // Moves the step toward `target`, as far as pays, and switches the penalties that it passes. The models as they stand
  // fall by `gain` on the whole way. Returns the share of the way that was taken, and what was really gained.
  std::pair<double, double> move(const Matrix& target, double gain);

  // Whether the last move switched any.
  bool switched() const { return !crossing_.empty(); }

  // What the switches have added to the models' value at a step of zero.
  double offset() const { return offset_; }

  // Leaves the models as they were.
  void restore();

 private:
  // Half its weight times the square of the positive part of: value + slope . (the step, from coordinate `first`).
  struct Penalty {
    int knot, first, size, slope;  // the slope lies at this place in `slopes_`
    double weight, value;
    double now = value, change = 0;  // at the step, and from there to the target
    bool on = value > 0;
  };

  void add_limits(int knot, const ArmAction& arm, const Vector& x);
  void add_constraints(int knot, const Constraints::Evaluation& bounded);
  void add_contacts(const std::vector<Vector>& xs);
  void flip(Penalty& penalty);
  Eigen::Map<const Vector> slope(const Penalty& penalty) const { return {slopes_.data() + penalty.slope, penalty.size}; }

  std::vector<const ArmAction*> knots_;
  std::vector<crocoddyl::ActionDataAbstract*> datas_;
  std::vector<Penalty> penalties_;
  std::vector<Penalty*> crossing_;
  std::vector<double> slopes_;
  SweptScreen screen_;
  std::vector<std::vector<Touching>> points_;  // for each knot and substep
  Vector q_;
  double offset_ = 0;
};

}  // namespace motionmem
