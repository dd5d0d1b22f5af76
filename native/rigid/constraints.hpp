// Bounds on an arm's joints and on the positions and orientations of its links.
#pragma once

#include <tuple>

#include "rigid/kinematics.hpp"

namespace motionmem {

class Constraints {
 public:
  // One bounded quantity, such as an angle, at one configuration.
  struct Bounded {
    double value, lower, upper, weight;

    double excess() const { return value - std::min(std::max(value, lower), upper); }
    bool is_equality() const { return lower == upper; }
  };

  struct Evaluation {
    std::vector<Bounded> rows;
    Matrix gradients;        // a column for each row, once `differentiate` has run
    std::vector<int> terms;  // for each constraint, the term that comes nearest to holding
    Poses poses;
  };

  static constexpr Index kColumns = 30;

  // A row of the table is a term, which bounds up to three quantities. Neighbouring rows with one constraint number
  // are alternatives. Columns: constraint, kind, joint, the link's pose on the joint (7), the target's pose (7), a
  // quaternion for a rotation vector's axes (4), then lower bounds, upper bounds and weights (3 each).
  Constraints(const Kinematics& kinematics, const Rows& table);

  // With `same_terms`, it keeps the alternatives that `result` holds, so that its rows stay comparable.
  void evaluate(const VectorView& q, Evaluation& result, bool same_terms = false) const;
  void differentiate(Evaluation& evaluation) const;

  // The largest excess over a bound on the straight ways between the rows, checked at least every `step` in each
  // coordinate: its size, the row at or after which it lies, and the constraint's number.
  std::tuple<double, Index, int> worst(const Rows& qs, double step) const;

  // Moves q to a near configuration that keeps the bounds and the limits, by damped least squares. A joint moves in
  // proportion to its mobility. Returns the norm of the excess that is left.
  double project(Vector& q, const Vector& lower, const Vector& upper, const Vector& mobility, int steps) const;

  // What to add to q + step so that the bounded quantities are what their gradients at q predict, starting from
  // `correction`. Only those that the step leaves at or past a bound count.
  void correct(const VectorView& q, const VectorView& step, const Vector& mobility, Eigen::Ref<Vector> correction) const;

  const Kinematics kinematics;

 private:
  enum class Kind { Joint, ContinuousJoint, Box, Sphere, Cylinder, EulerAngles, RotationVector };
  struct Term {
    Kind kind;
    int joint;  // for the first two kinds a coordinate, whose target is target.p.x()
    Pose link, target;
    Matrix3 axes;
    Vector3 lower, upper, weights;

    bool bounds(int i) const { return std::isfinite(lower[i]) || std::isfinite(upper[i]); }
  };

  Vector3 values(const Term& term, const VectorView& q, const Poses& poses) const;

  // Row i is how the term's quantity i changes with the link's velocity, or for an orientation its angular velocity.
  Matrix3 rates(const Term& term, const Poses& poses) const;

  std::vector<Term> terms_;
  std::vector<int> ends_, numbers_;  // of each constraint: where its terms end, and its number in the table
  bool needs_poses_ = false;
};

}  // namespace motionmem
