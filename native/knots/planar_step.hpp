// One time step of a planar robot on a level floor, with each contact point's mode given.
//
// The step is a leapfrog: the forces at q change the velocity from v to v', which then carries q to q' = q + dt v'.
// The contact forces are those that put each touching point on the floor at q', and keep each sticking body from slipping.
// Friction acts on a body along the floor's line, so two points of one body share a slip and a friction force.
#pragma once

#include <Eigen/LU>

#include "knots/planar_tree.hpp"

namespace motionmem::planar {

constexpr Index kBase = 3;  // the coordinates x, z and pitch, which have no motor

enum Mode : int { kFree, kSticking, kSlidingForward, kSlidingBackward };

struct Mechanism {
  // A row of `points` is a joint and a place in its frame. `compliance` is how far the floor yields to a body weight,
  // which shares the load among redundant contacts.
  Mechanism(const Rows& joints, const Rows& points, double gravity, double friction, double compliance);

  struct Point {
    int joint, body;
    Vector2 place;
  };

  Tree tree;
  std::vector<Point> points;
  std::vector<int> bodies;  // the joints that carry points
  double friction, compliance, weight = 0;
};

struct StepSettings {
  // A body takes the mode of its last touching point.
  void set(const Mechanism& mechanism, const VectorView& modes, double dt, double kick);

  double dt = 0, kick = 0;  // how long the velocity carries, and how long the forces act
  std::vector<Mode> body_modes;
  std::vector<int> normal, tangential;  // where each point's and each body's force is among the unknowns, or -1
  int unknowns = 0;                     // v', then the forces in body weights
};

class Step {
 public:
  // False if Newton's method finds no step.
  bool solve(const Mechanism& mechanism, const StepSettings& settings, const VectorView& q, const VectorView& v, const VectorView& u);

  // Sets the derivatives of the last solution by (q, v, u), a row for each value.
  void differentiate(const Mechanism& mechanism, const StepSettings& settings);

  // A touching point's friction force, in body weights. A sticking body's is shared as its normal forces are.
  double friction(const Mechanism& mechanism, const StepSettings& settings, Index point) const;

  Vector unknowns, next_q;
  Vector gaps;  // each point's height at q', then each body's slip over the step
  Rows unknowns_by, next_q_by, gaps_by;

 private:
  void set_directions(const Mechanism& mechanism, const StepSettings& settings);
  void evaluate(const Mechanism& mechanism, const StepSettings& settings, const VectorView& q, const VectorView& v, const VectorView& u);
  void factorise(const Mechanism& mechanism, const StepSettings& settings);

  Placement before_, after_;
  InverseDynamics dynamics_;
  Eigen::PartialPivLU<Matrix> factors_;
  Matrix jacobian_, directions_, partials_, solved_;
  Rows gaps_by_before_, gaps_by_after_;
  std::vector<int> held_;  // for each force, the gap that it closes
  Vector residual_, change_, mean_, acceleration_;
};

}  // namespace motionmem::planar
