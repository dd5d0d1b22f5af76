// One knot of the quadratic program that a step of ConstrainedDDP solves.
#pragma once

#include <boost/range/iterator_range_core.hpp>

#include "knots/knot_evaluator.hpp"

namespace motionmem {

// A linearised residual that should not be positive, and costs `weight` / 2 times its square where it is.
//
// A barrier among the costs has its own weight. A bound or a constraint gets one so large that it hardly yields.
struct Penalty {
  enum Kind : char { kBarrier, kBound, kInequality, kEquality };

  Kind kind;
  bool on = false;     // whether the quadratic model holds it
  bool pinned = false; // whether it must not be negative either, and so is always on
  int index = 0;       // in the knot's g or h
  int coordinate = -1; // of (dx, du), if the gradient is a unit vector
  const double* gradient = nullptr;
  double sign = 1, bound = 0, value = 0;  // the value is sign (r - bound), for a residual r with that gradient
  double weight = 0;
  double compliance = 0;                       // how far a unit force on it moves the unconstrained minimum
  double held_slope = 0, held_curvature = 0;   // what the knot's own derivatives contain of it
  double slope = 0, curvature = 0;             // what the next pass takes for it
  double change = 0;                           // over the last pass's step
  double slack = 0, force = 0;                 // of the interior-point method

  double reached() const { return value + change; }
  double reached_force() const { return slope + curvature * change; }
  double excess(double at) const { return pinned ? std::abs(at) : std::max(at, 0.0); }
  bool general() const { return kind >= kInequality; }

  // Makes the next pass take it as two-sided, or leave it out.
  void hold(bool held) {
    curvature = held ? weight : 0;
    slope = curvature * value;
  }
};

struct Stage {
  std::vector<Penalty> penalties;  // the barriers, then the bounds, then the constraints
  std::size_t first_bound = 0, first_constraint = 0;
  Matrix gradients;  // of g and then h, by (dx, du): a column each

  // The equalities on which the knot's own control acts. They are eliminated exactly.
  std::vector<int> exact;  // their places in h
  Matrix exact_gradients;
  Vector exact_values, multipliers;
  Matrix multiplier_gains;  // the multipliers are its transpose times (dx, 1)
  Matrix correction;        // a change of the control by its transpose times r raises the equalities by r

  Vector step;  // (dx, du)

  auto barriers() const { return boost::make_iterator_range(penalties.begin(), penalties.begin() + first_bound); }
  auto bounds() { return boost::make_iterator_range(penalties.begin() + first_bound, penalties.begin() + first_constraint); }
  auto constraints() { return boost::make_iterator_range(penalties.begin() + first_constraint, penalties.end()); }
  auto constraints() const { return boost::make_iterator_range(penalties.begin() + first_constraint, penalties.end()); }

  // Lists the penalties and equalities of a knot that has just been differentiated. With `remember`, those that were on
  // stay on; otherwise those within `tolerance` of their bounds are.
  void linearise(const Knots& knots, std::size_t t, bool terminal, const VectorView& u, double tolerance, bool remember);

  // Sets each penalty's change from `step`.
  void measure_changes();

 private:
  void add(Penalty penalty, double residual, double lower, double upper);

  std::vector<char> were_on_;
};

}  // namespace motionmem
