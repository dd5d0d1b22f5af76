// DDP's step on an arm's problem, found from the path alone.
//
// An arm can produce any acceleration, and its costs do not depend on the duration. So while no velocity or torque is
// near its limit, the problem is one of the configurations, and the Riccati recursion is a banded solve that needs no
// dynamics. The cost is that of ArmAction's knots, for a start at rest.
#pragma once

#include "collision/collider.hpp"
#include "rigid/hand.hpp"
#include "solver/piecewise_model.hpp"

namespace motionmem {

// _native.pyi says what each of these means.
struct PathWeights {
  double acceleration, collision, goal, hand, rotation, rest, limits, last_hardness;
};

class PathSolver {
 public:
  // `lower` and `upper` are where the penalty on the joints' positions begins.
  PathSolver(std::shared_ptr<Collider> collider, std::shared_ptr<Hand> hand, const Vector& joint_weights, const Vector& lower,
             const Vector& upper, const PathWeights& weights, const Margins& margins, int substeps);

  // Takes a guess, whose first row stays, and returns its cost. The goal is a configuration if `in_joints`, and
  // otherwise the hand's target.
  double start(const Rows& path, const Vector& goal, bool in_joints);

  // Iterates once. False, with the iterate as it was, if that promises less than this share of the cost or gains nothing.
  bool step(double tolerance);

  const Rows& path() const { return now_.path; }
  double cost() const { return now_.cost; }
  double promised() const { return promised_; }

 private:
  struct Iterate {
    Rows path, points;              // the points are where collisions are priced: the start, then each knot's substeps
    std::vector<Touching> touching;  // at each point, within the widened margins
    double cost = 0;
  };

  Index knots() const { return now_.path.rows() - 1; }
  Margins margins_at(Index knot) const;
  void price(Iterate& iterate);
  void linearise();
  void add_smoothness();
  void add_goal();
  void add_contacts();
  void add_square(int first, int size, const double* slope, double weight, double value);
  void add_penalty(const PiecewiseModel::Penalty& penalty, double weight);
  bool find_direction();
  void move(double length);

  const std::shared_ptr<Collider> collider_;
  const std::shared_ptr<Hand> hand_;
  const Vector joint_weights_, lower_, upper_;
  const PathWeights weights_;
  const Margins margins_;
  const int substeps_, n_;

  Vector goal_;
  bool in_joints_ = true;
  Iterate now_, trial_;
  double promised_ = 0;

  // The unknowns are the configurations after the first, one after another. The Hessian is a band, as the kernels take it.
  Matrix hessian_, factor_;
  Vector gradient_, target_, direction_;
  PiecewiseModel model_;
  Poses poses_;
};

}  // namespace motionmem
