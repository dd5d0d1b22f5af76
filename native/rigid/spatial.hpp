// Spatial algebra in one common frame. Motions and forces hold their linear part, then their angular part.
#pragma once

#include "types.hpp"

// Inlines all that a function calls, and builds it a second time for processors with fused multiply-add. Nothing built
// for them leaves the function, so it cannot mix with the wheels' code. Such a function must not throw.
#if defined(MOTIONMEM_X86_KERNELS) && defined(__GLIBC__) && !defined(__clang__)
#define MOTIONMEM_INNER_LOOP __attribute__((flatten, target_clones("fma", "default")))
#else
#define MOTIONMEM_INNER_LOOP __attribute__((flatten))
#endif

namespace motionmem {

using Vector6 = Eigen::Matrix<double, 6, 1>;
using Matrix6 = Eigen::Matrix<double, 6, 6>;

struct Spatial {
  Vector3 linear = Vector3::Zero(), angular = Vector3::Zero();

  Spatial operator+(const Spatial& other) const { return {linear + other.linear, angular + other.angular}; }
  Spatial operator-(const Spatial& other) const { return {linear - other.linear, angular - other.angular}; }
  Spatial operator*(double factor) const { return {linear * factor, angular * factor}; }
  Spatial& operator+=(const Spatial& other) { return *this = *this + other; }
  double dot(const Spatial& other) const { return linear.dot(other.linear) + angular.dot(other.angular); }

  // How a motion, or a force, changes when this motion carries it.
  Spatial cross(const Spatial& motion) const {
    return {angular.cross(motion.linear) + linear.cross(motion.angular), angular.cross(motion.angular)};
  }
  Spatial cross_force(const Spatial& force) const {
    return {angular.cross(force.linear), angular.cross(force.angular) + linear.cross(force.linear)};
  }

  // This motion at a point, along the common frame's axes.
  Spatial at(const Vector3& point) const { return {linear + angular.cross(point), angular}; }

  Vector6 vector() const { return {linear.x(), linear.y(), linear.z(), angular.x(), angular.y(), angular.z()}; }

  // This motion, in a frame at the given pose.
  Vector6 seen_from(const Pose& frame) const {
    Vector6 local;
    local.head<3>() = frame.R.transpose() * (linear + angular.cross(frame.p));
    local.tail<3>() = frame.R.transpose() * angular;
    return local;
  }
};

inline Matrix3 skew(const Vector3& v) {
  return (Matrix3() << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0).finished();
}

// About the common origin, so that inertias add.
struct Inertia {
  double mass;
  Vector3 moment;  // the mass times the centre of mass
  Matrix3 rotational;

  Spatial operator*(const Spatial& motion) const {
    return {mass * motion.linear + motion.angular.cross(moment), rotational * motion.angular + moment.cross(motion.linear)};
  }
  void operator+=(const Inertia& other) {
    mass += other.mass;
    moment += other.moment;
    rotational += other.rotational;
  }
};

}  // namespace motionmem
