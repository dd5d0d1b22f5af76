// An arm's inverse dynamics at all the knots of a path, several knots to a vector register.
#pragma once

#include "rigid/kinematics.hpp"

namespace motionmem {

class PathDynamics {
 public:
  // `inertias` has a row for each joint of the kinematics: the mass, its centre, the rotational inertia about that
  // centre row by row, and the armature.
  PathDynamics(const Kinematics& kinematics, const Rows& inertias, const Vector& gravity);

  Index size() const { return kinematics_.nv; }

  // For each row of the accelerations, and that row of xs = (q, v): the torques that gravity takes, and the rest.
  void torques(const Rows& xs, const Rows& accelerations, Rows& gravity, Rows& inertial) const;

 private:
  Kinematics kinematics_;
  Rows inertias_;
  Vector3 gravity_;
};

}  // namespace motionmem
