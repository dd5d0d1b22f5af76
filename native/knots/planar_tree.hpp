// A tree of rigid bodies that moves in the x-z plane: kinematics, inverse dynamics and their derivatives.
//
// Angles count from x toward z. A twist is (spin, x, z) and a wrench (moment, x, z), both at the world's origin.
#pragma once

#include <vector>

#include "types.hpp"

namespace motionmem::planar {

using Vector2 = Eigen::Vector2d;

// Every joint's frame is parallel to the world's where all coordinates are zero.
struct Joint {
  int parent;    // -1 for the world
  double spin;   // 1 or -1 if it turns, 0 if it slides
  Vector2 origin, slide, centre;
  double mass, inertia, armature;
};

struct Tree {
  // A row is a joint's parent, spin, origin (2), slide (2), centre of mass (2), mass, inertia and armature.
  Tree(const Rows& table, double gravity);

  Index size() const { return joints.size(); }

  std::vector<Joint> joints;
  double gravity;
};

// The tree in one configuration.
class Placement {
 public:
  void set(const Tree& tree, const VectorView& q);

  double angle(int joint) const { return frames_[joint].angle; }
  const Vector3& twist(int joint) const { return frames_[joint].twist; }
  Vector2 turned(int joint, const Vector2& local) const {
    const Frame& frame = frames_[joint];
    return {frame.cos * local.x() - frame.sin * local.y(), frame.sin * local.x() + frame.cos * local.y()};
  }
  Vector2 point(int joint, const Vector2& local) const { return frames_[joint].origin + turned(joint, local); }

  // Of a point in the world, per unit speed of a joint that carries it.
  Vector2 velocity(int joint, const Vector2& point) const {
    const Vector3& S = twist(joint);
    return {S[1] - S[0] * point.y(), S[2] + S[0] * point.x()};
  }

 private:
  struct Frame {
    double angle, cos, sin;
    Vector2 origin;
    Vector3 twist;
  };
  std::vector<Frame> frames_;
};

inline Vector3 cross(const Vector3& a, const Vector3& b) { return {0, b[0] * a[2] - a[0] * b[2], a[0] * b[1] - b[0] * a[1]}; }

class InverseDynamics {
 public:
  // Sets `torques`.
  void evaluate(const Tree& tree, const Placement& at, const VectorView& v, const VectorView& a);

  // Sets their derivatives, at the last evaluation.
  void differentiate(const Tree& tree, const Placement& at);

  Vector torques;
  Matrix by_q, by_v, by_a;

 private:
  struct Body {
    Vector3 velocity, acceleration, wrench;  // the wrench is that of its whole subtree
    Vector3 rate, second_rate;               // of its joint's twist
    Matrix3 inertia, composite, coriolis;
  };
  std::vector<Body> bodies_;
};

}  // namespace motionmem::planar
