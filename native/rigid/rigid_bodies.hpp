// The rigid-body terms of a robot with one-coordinate joints on a fixed or floating base, and their derivatives.
//
// They are Pinocchio's (Carpentier and Mansard, 2018), in one small block of memory that every knot reuses. A
// pinocchio::Data for each knot costs more in cache misses than the arithmetic does. The common frame is the world's,
// moved to a floating base, so accuracy does not depend on how far the robot has walked.
#pragma once

#include <memory>
#include <pinocchio/multibody/fwd.hpp>

#include "kernels/dense.hpp"
#include "rigid/spatial.hpp"

namespace motionmem {

class RigidBodies {
 public:
  struct Body {
    Pose pose;
    Spatial velocity, acceleration;  // gravity is no part of the acceleration
    Spatial external;                // the force on it
    Inertia inertia, composite;      // its own, and with all that it carries
    Spatial momentum, force;
    Matrix3 coriolis;
  };

  // A degree of freedom: its motion, and how the velocity and acceleration of every body beyond it depend on it.
  struct Freedom {
    int body, previous;  // previous is the next one toward the base, or -1
    Spatial motion, velocity_by_q, acceleration_by_q, acceleration_by_v;
  };

  // Whether the model has a floating base, and suits this class.
  static bool floats(const pinocchio::Model& model);

  // Places the bodies at x = (q, v), with no joint accelerations. Writes M's lower triangle and the bias forces.
  void place(const std::shared_ptr<pinocchio::Model>& model, const Vector& x, Panel M, Vector& bias);

  // The part of a freedom's bias force that gravity causes.
  double weight(int freedom) const;

  // Adds the joint accelerations, and writes minus the torques' derivatives by (q, v), one direction to a row.
  void differentiate(const Vector& accelerations, Panel rows);

  // A frame's body, and its pose in the common frame.
  std::pair<int, Pose> frame(std::size_t id) const;

  // The last degree of freedom that moves a body. `previous` leads through the others.
  int last_freedom(int body) const { return body == 0 ? -1 : body - 1 + 5 * base_; }

  Vector3 origin = Vector3::Zero();
  std::vector<Body> bodies;
  std::vector<Freedom> freedoms;

 private:
  void load_model(const std::shared_ptr<pinocchio::Model>& model);
  Spatial lifted(const Spatial& acceleration) const;

  std::shared_ptr<pinocchio::Model> model_;
  int base_ = 0;               // the base's body: 1 if it floats, else the world
  std::vector<Spatial> axes_;  // each joint's motion in its own frame
  std::vector<Spatial> gained_;
};

}  // namespace motionmem
